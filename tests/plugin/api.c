/* Exercises the C API. The first failed check ends the program. */
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <pthread.h>
#include <radiopack.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static size_t rows;
enum { COLUMNS = 512 };

/* Exact allocations, so that valgrind sees any step outside them, and any byte left unwritten. */
static void round_trip(const radiopack_options *options, size_t threads) {
    radiopack_layout layout = {.type_code = RADIOPACK_F32 | RADIOPACK_COMPLEX, .rank = 2, .shape = {rows, COLUMNS}};
    size_t count = rows * COLUMNS * 2, size = count * sizeof(float), bound = radiopack_bound(&layout);
    assert(bound > size && bound <= size + 64);
    float *data = malloc(size), *back = malloc(size);
    char *out = malloc(bound), *single = malloc(bound);
    for (size_t i = 0; i < count; i++) data[i] = (float)(1000 + i / 64 % 100 + i * i % 7);

    size_t length, written;
    assert(radiopack_encode(data, size, &layout, options, threads, out, bound, &length) == RADIOPACK_OK);
    assert(radiopack_encode(data, size, &layout, options, 1, single, bound, &written) == RADIOPACK_OK);
    assert(written == length && memcmp(out, single, length) == 0);
    char *packed = memcpy(malloc(length), out, length);

    radiopack_description found;
    assert(radiopack_describe(packed, length, &found) == RADIOPACK_OK);
    assert(found.size == size && found.layout.type_code == layout.type_code && found.layout.rank == 2);
    assert(found.layout.shape[0] == rows && found.layout.shape[1] == COLUMNS && strlen(found.codec) > 0);

    assert(radiopack_decode(packed, length, threads, back, size, &written) == RADIOPACK_OK);
    assert(written == size && memcmp(data, back, size) == 0);
    assert(radiopack_decode(packed, length, threads, back, size - 1, &written) == RADIOPACK_TOO_LARGE);
    assert(radiopack_decode(packed, length - 1, threads, back, size, &written) == RADIOPACK_CORRUPT);
    packed[length / 2] ^= 1;
    assert(radiopack_decode(packed, length, threads, back, size, &written) == RADIOPACK_CORRUPT);
    assert(strstr(radiopack_last_error(), "checksum"));
    packed[3] = 99;
    assert(radiopack_decode(packed, length, threads, back, size, &written) == RADIOPACK_TOO_NEW);
    free(data), free(back), free(out), free(single), free(packed);
}

static int names(int status, const char *argument) {
    return status == RADIOPACK_BAD_ARGUMENT && strstr(radiopack_last_error(), argument);
}

static void bad_arguments(void) {
    radiopack_layout layout = {.type_code = RADIOPACK_OPAQUE, .opaque_size = 3, .rank = 1, .shape = {2}};
    radiopack_options unknown = {.preset = "best"};
    char data[6] = {0}, out[100];
    size_t written;
    assert(radiopack_encode(data, 6, &layout, NULL, 0, out, 100, &written) == RADIOPACK_OK);
    assert(names(radiopack_encode(NULL, 6, &layout, NULL, 0, out, 100, &written), "data"));
    assert(names(radiopack_encode(data, 5, &layout, NULL, 0, out, 100, &written), "data"));
    assert(names(radiopack_encode(data, 6, NULL, NULL, 0, out, 100, &written), "layout"));
    assert(names(radiopack_encode(data, 6, &layout, &unknown, 0, out, 100, &written), "preset"));
    assert(names(radiopack_encode(data, 6, &layout, NULL, 0, NULL, 100, &written), "out"));
    assert(names(radiopack_encode(data, 6, &layout, NULL, 0, out, 6, &written), "out"));
    assert(names(radiopack_encode(data, 6, &layout, NULL, 0, out, 100, NULL), "written"));
    assert(names(radiopack_decode(NULL, 6, 0, out, 100, &written), "packed"));
    assert(radiopack_decode(NULL, 0, 0, out, 100, &written) == RADIOPACK_CORRUPT);
    layout.shape[0] = SIZE_MAX;
    assert(radiopack_bound(&layout) == 0 && strstr(radiopack_last_error(), "limit"));
    layout.rank = RADIOPACK_MAX_RANK + 1;
    assert(radiopack_bound(&layout) == 0 && strstr(radiopack_last_error(), "rank"));
}

static void filter_values(void) {
    radiopack_filter filter = {{"max", NULL, NULL}, 1e-3, 5e10, "products", 1}, back;
    unsigned values[RADIOPACK_FILTER_VALUES], expected[] = {2, 0, 0, 1000000, 500000000, 2, 2};
    assert(radiopack_filter_values(&filter, values) == RADIOPACK_OK);
    assert(memcmp(values, expected, sizeof expected) == 0);
    assert(radiopack_filter_from_values(values, RADIOPACK_FILTER_VALUES, &back) == RADIOPACK_OK);
    assert(!strcmp(back.options.preset, "max") && !back.options.codec && !strcmp(back.noise, "products"));
    assert(back.fraction == 1e-3 && back.samples == 5e10 && back.product_axis == 1);
    filter.samples = 0;
    assert(names(radiopack_filter_values(&filter, values), "samples"));
}

static void tolerance(void) {
    radiopack_filter filter = {{"fast", NULL, NULL}, 0, 0, NULL, 0}, back;
    unsigned values[RADIOPACK_FILTER_VALUES], expected[] = {1, 0, 0, 0, 25, 0, 996};
    double found, half = 0.5;
    assert(radiopack_tolerance_filter_values(&filter, 2.5e-3, values) == RADIOPACK_OK);
    assert(memcmp(values, expected, sizeof expected) == 0);
    assert(radiopack_tolerance_filter_from_values(values, RADIOPACK_FILTER_VALUES, &back, &found) == RADIOPACK_OK);
    assert(found == 2.5e-3 && back.fraction == 0 && !strcmp(back.options.preset, "fast"));
    assert(names(radiopack_filter_from_values(values, RADIOPACK_FILTER_VALUES, &back), "tolerance"));
    assert(names(radiopack_tolerance_filter_values(&filter, 0, values), "tolerance"));

    float data[] = {0.5f, 1.5f, -2.7f};
    radiopack_layout layout = {.type_code = RADIOPACK_F32, .rank = 1, .shape = {3}};
    radiopack_broadcast limit = {&half, {.type_code = RADIOPACK_F64}, NULL};
    assert(radiopack_round_to_tolerance(data, sizeof data, &layout, &limit) == RADIOPACK_OK);
    assert(data[0] == 0 && data[1] == 2 && data[2] == -3);
    half = -half;
    assert(names(radiopack_round_to_tolerance(data, sizeof data, &layout, &limit), "tolerance"));
}

static void *caller(void *options) {
    round_trip(options, 2);
    return NULL;
}

static void threads_and_fork(void) {
    radiopack_options fast = {.preset = "fast"};
    pthread_t callers[4];
    for (int i = 0; i < 4; i++) assert(pthread_create(&callers[i], NULL, caller, i % 2 ? &fast : NULL) == 0);
    for (int i = 0; i < 4; i++) assert(pthread_join(callers[i], NULL) == 0);
    pid_t child = fork();
    if (child == 0) {
        alarm(60);
        round_trip(&fast, 2);
        _exit(0);
    }
    int status;
    assert(waitpid(child, &status, 0) == child && status == 0);
}

int main(int argc, char **argv) {
    if (argc > 1 && !strcmp(argv[1], "threads")) {
        rows = 1024;
        threads_and_fork();
        return 0;
    }
    rows = 33;
    round_trip(NULL, 0);
    for (size_t codec = 0; radiopack_codec_name(codec); codec++) {
        radiopack_options forced = {NULL, radiopack_codec_name(codec), radiopack_predictor_name(codec, 0)};
        round_trip(&forced, 1);
    }
    bad_arguments();
    filter_values();
    tolerance();
    return 0;
}
