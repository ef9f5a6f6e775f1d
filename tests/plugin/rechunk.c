/* rechunk IN OUT ROWS: copies /data, with its creation properties but another chunk shape. */
#include <hdf5.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc != 4) return 2;
    hid_t in = H5Fopen(argv[1], H5F_ACC_RDONLY, H5P_DEFAULT);
    hid_t out = H5Fcreate(argv[2], H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    hid_t old = H5Dopen2(in, "data", H5P_DEFAULT), space = H5Dget_space(old), type = H5Dget_type(old);
    void *values = malloc((size_t)H5Sget_simple_extent_npoints(space) * H5Tget_size(type));
    if (H5Dread(old, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0) return 1;

    hid_t properties = H5Dget_create_plist(old);
    hsize_t chunk[H5S_MAX_RANK];
    int rank = H5Pget_chunk(properties, H5S_MAX_RANK, chunk);
    chunk[0] = (hsize_t)atoi(argv[3]);
    H5Pset_chunk(properties, rank, chunk);
    hid_t copy = H5Dcreate2(out, "data", type, space, H5P_DEFAULT, properties, H5P_DEFAULT);
    int failed = H5Dwrite(copy, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0 || H5Dclose(copy) < 0 ||
                 H5Fclose(out) < 0;
    free(values);
    return failed;
}
