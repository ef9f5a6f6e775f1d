/* Rounds one array in every way that C offers, into rounding.h5, for test_rounding_filter.py to check. */
#include <assert.h>
#include <hdf5.h>
#include <radiopack.h>
#include <string.h>

static const hsize_t SHAPE[3] = {2, 3, 40};
static float original[2][3][40], data[2][3][40];

/* Stores `data`, and restores it for the next turn. */
static void store(hid_t file, const char *name, hid_t creation) {
    hid_t space = H5Screate_simple(3, SHAPE, NULL);
    hid_t dataset = H5Dcreate2(file, name, H5T_NATIVE_FLOAT, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    assert(H5Dwrite(dataset, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, data) >= 0);
    assert(H5Dclose(dataset) >= 0 && H5Sclose(space) >= 0);
    memcpy(data, original, sizeof data);
}

int main(void) {
    for (int i = 0; i < 240; i++) original[i / 120][i / 40 % 3][i % 40] = 100 + 0.37f * i;
    original[0][0][0] = 0;
    memcpy(data, original, sizeof data);
    hid_t file = H5Fcreate("rounding.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    store(file, "original", H5P_DEFAULT);

    const double counts[2] = {1e4, 1e6};
    const int64_t a[3] = {0, 0, 1}, b[3] = {0, 1, 1};
    const radiopack_layout layout = {RADIOPACK_F32, 0, 3, {2, 3, 40}};
    const radiopack_broadcast samples = {counts, {RADIOPACK_F64, 0, 3, {2, 1, 1}}, NULL};
    const radiopack_products products = {1, 3, a, b, NULL};
    size_t unknown = 0;

    assert(radiopack_round_power(data, sizeof data, &layout, NULL, 0.01, NULL) == RADIOPACK_BAD_ARGUMENT);
    assert(strstr(radiopack_last_error(), "samples"));
    assert(radiopack_round_power(data, 8, &layout, &samples, 0.01, NULL) == RADIOPACK_BAD_ARGUMENT);
    assert(!memcmp(data, original, sizeof data));

    assert(!radiopack_round_power(data, sizeof data, &layout, &samples, 0.01, NULL));
    store(file, "power", H5P_DEFAULT);
    assert(!radiopack_round_by_weights(data, sizeof data, &layout, &samples, 0.01, NULL));
    store(file, "weights", H5P_DEFAULT);
    assert(!radiopack_round_visibilities(data, sizeof data, &layout, &products, &samples, 0.01, &unknown));
    assert(unknown == 2);
    store(file, "visibilities", H5P_DEFAULT);

    const radiopack_filter filter = {.fraction = 0.01, .samples = 1e6};
    unsigned values[RADIOPACK_FILTER_VALUES];
    assert(!radiopack_filter_values(&filter, values));
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_chunk(creation, 3, SHAPE);
    H5Pset_filter(creation, RADIOPACK_FILTER_ID, H5Z_FLAG_MANDATORY, RADIOPACK_FILTER_VALUES, values);
    store(file, "filter", creation);
    return H5Pclose(creation) < 0 || H5Fclose(file) < 0;
}
