/* collective IN OUT [VALUE...]: the ranks of an MPI job copy the two-dimensional /data into filtered datasets,
 * and read them back. The values are the filter's. The first failed check ends the job. */
#include <assert.h>
#include <hdf5.h>
#include <mpi.h>
#include <stdlib.h>
#include <string.h>

enum { FILTER_ID = 41420, CHUNK_ROWS = 16, CHUNK_COLUMNS = 128 };

static hid_t file, type, space, creation, transfer;
static void *values;
static size_t size;

/* Memory has the dataset's shape, so one selection serves for both. */
static void write_part(hid_t dataset, const hsize_t *start, const hsize_t *stride, const hsize_t *count) {
    hid_t part = H5Scopy(space);
    assert(H5Sselect_hyperslab(part, H5S_SELECT_SET, start, stride, count, NULL) >= 0);
    assert(H5Dwrite(dataset, type, part, part, transfer, values) >= 0);
    H5D_mpio_actual_io_mode_t mode;
    assert(H5Pget_mpio_actual_io_mode(transfer, &mode) >= 0 && mode == H5D_MPIO_CHUNK_COLLECTIVE);
    H5Sclose(part);
}

static hid_t create(const char *name) {
    hid_t dataset = H5Dcreate2(file, name, type, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    assert(dataset >= 0);
    return dataset;
}

static void read_back(hid_t dataset) {
    void *back = malloc(size);
    assert(H5Fflush(file, H5F_SCOPE_GLOBAL) >= 0);
    assert(H5Dread(dataset, type, space, space, transfer, back) >= 0 && memcmp(back, values, size) == 0);
    assert(H5Dclose(dataset) >= 0);
    free(back);
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    unsigned settings[16];
    assert(argc >= 3 && argc - 3 <= 16 && ranks > 1);
    for (int i = 3; i < argc; i++) settings[i - 3] = (unsigned)strtoul(argv[i], NULL, 10);

    hid_t in = H5Fopen(argv[1], H5F_ACC_RDONLY, H5P_DEFAULT), source = H5Dopen2(in, "data", H5P_DEFAULT);
    hsize_t shape[2], chunk[] = {CHUNK_ROWS, CHUNK_COLUMNS};
    type = H5Dget_type(source), space = H5Dget_space(source);
    assert(H5Sget_simple_extent_dims(space, shape, NULL) == 2 && shape[0] == (hsize_t)ranks * CHUNK_ROWS);
    values = malloc(size = shape[0] * shape[1] * H5Tget_size(type));
    assert(H5Dread(source, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);

    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    creation = H5Pcreate(H5P_DATASET_CREATE), transfer = H5Pcreate(H5P_DATASET_XFER);
    assert(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL) >= 0);
    assert(H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE) >= 0);
    assert(H5Pset_chunk(creation, 2, chunk) >= 0);
    assert(H5Pset_filter(creation, FILTER_ID, H5Z_FLAG_MANDATORY, argc - 3, settings) >= 0);
    assert((file = H5Fcreate(argv[2], H5F_ACC_TRUNC, H5P_DEFAULT, access)) >= 0);

    /* Each rank has whole chunks. */
    hid_t dataset = create("own");
    write_part(dataset, (hsize_t[]){rank * CHUNK_ROWS, 0}, NULL, (hsize_t[]){CHUNK_ROWS, shape[1]});
    read_back(dataset);

    /* The ranks take the rows in turn, so each has a part of every chunk. */
    hsize_t stride[] = {ranks, 1}, half = shape[1] / 2;
    dataset = create("shared");
    write_part(dataset, (hsize_t[]){rank, 0}, stride, (hsize_t[]){CHUNK_ROWS, shape[1]});
    read_back(dataset);

    /* The second write must decode what the first left in the middle chunks. */
    dataset = create("in_two_writes");
    write_part(dataset, (hsize_t[]){rank, 0}, stride, (hsize_t[]){CHUNK_ROWS, half});
    write_part(dataset, (hsize_t[]){rank, half}, stride, (hsize_t[]){CHUNK_ROWS, shape[1] - half});
    read_back(dataset);

    assert(H5Fclose(file) >= 0);
    MPI_Finalize();
    return 0;
}
