/* radiopack: compression for radio-telescope data. SPDX-License-Identifier: MIT OR Apache-2.0
 *
 * HDF5 needs none of this to use the filter: it loads the library through HDF5_PLUGIN_PATH.
 * Any function may be called from several threads at once. Input and output buffers must not overlap.
 */
#ifndef RADIOPACK_H
#define RADIOPACK_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define RADIOPACK_FILTER_ID 41420
#define RADIOPACK_FILTER_VALUES 7
#define RADIOPACK_MAX_RANK 64

/* What a function that returns int returns. */
enum {
    RADIOPACK_OK = 0,
    RADIOPACK_BAD_ARGUMENT = 1,
    RADIOPACK_CORRUPT = 2,   /* the chunk is damaged, or is not radiopack's */
    RADIOPACK_TOO_NEW = 3,   /* a later release wrote the chunk */
    RADIOPACK_TOO_LARGE = 4, /* the chunk decodes to more than is allowed */
    RADIOPACK_INTERNAL = 5,  /* a fault in radiopack */
    RADIOPACK_DISORDER = 6   /* a slice of a stream was lost, repeated or reordered */
};

/* A type code is RADIOPACK_OPAQUE, or a number type plus any of the two flags. */
enum {
    RADIOPACK_OPAQUE = 0,
    RADIOPACK_U8 = 1,
    RADIOPACK_I8 = 2,
    RADIOPACK_U16 = 3,
    RADIOPACK_I16 = 4,
    RADIOPACK_U32 = 5,
    RADIOPACK_I32 = 6,
    RADIOPACK_U64 = 7,
    RADIOPACK_I64 = 8,
    RADIOPACK_F16 = 9,
    RADIOPACK_F32 = 10,
    RADIOPACK_F64 = 11,
    RADIOPACK_COMPLEX = 16,
    RADIOPACK_BIG_ENDIAN = 32
};

/* An array in C order, of less than 4 GiB. */
typedef struct radiopack_layout {
    uint32_t type_code;
    size_t opaque_size; /* bytes in an element; read only for RADIOPACK_OPAQUE */
    size_t rank;
    size_t shape[RADIOPACK_MAX_RANK];
} radiopack_layout;

/* Lossless settings. NULL selects the default of each. */
typedef struct radiopack_options {
    const char *preset;    /* "default", "fast" or "max" */
    const char *codec;     /* "auto", or a codec to force */
    const char *predictor; /* one of the forced codec's */
} radiopack_options;

/* What a chunk's header says. */
typedef struct radiopack_description {
    radiopack_layout layout;
    size_t size; /* in bytes, once decoded */
    const char *codec;
} radiopack_description;

/* The settings of the HDF5 filter. All zero means lossless, with the default preset. */
typedef struct radiopack_filter {
    radiopack_options options;
    double fraction;     /* above 0: round, adding at most this share of the thermal variance */
    double samples;      /* bandwidth x integration time */
    const char *noise;   /* "power" (or NULL), or "products" */
    size_t product_axis; /* read only for "products" */
} radiopack_filter;

/* Why this thread's last failed call failed. Valid until its next failure. */
const char *radiopack_last_error(void);

/* These strings, like those that the library puts in structs, last for ever.
 * Codecs and predictors count from 0; past the last one, the result is NULL. */
const char *radiopack_version(void);
const char *radiopack_codec_name(size_t codec);
const char *radiopack_predictor_name(size_t codec, size_t predictor);

/* The most bytes that radiopack_encode writes for this layout, or 0 if the layout is invalid. */
size_t radiopack_bound(const radiopack_layout *layout);

/* Packs the `size` bytes of `data` into one chunk, as the filter stores it.
 * `capacity` must be at least the bound. `options` may be NULL. 0 threads means RADIOPACK_THREADS. */
int radiopack_encode(const void *data, size_t size, const radiopack_layout *layout,
                     const radiopack_options *options, size_t threads, void *out, size_t capacity,
                     size_t *written);

/* Reads a chunk's header, without checking its contents. */
int radiopack_describe(const void *packed, size_t size, radiopack_description *description);

/* Unpacks a chunk. One that needs more than `capacity` bytes gives RADIOPACK_TOO_LARGE. */
int radiopack_decode(const void *packed, size_t size, size_t threads, void *out, size_t capacity,
                     size_t *written);

/* Rounding, which is lossy: see docs/rounding.md.
 *
 * Each function rounds the `size` bytes of `data` in place, adding less than `fraction` of the thermal
 * variance. They take any type but RADIOPACK_OPAQUE and RADIOPACK_F16, and arrays of 4 GiB or more too.
 * Elements whose noise is unknown stay as they are; `unknown`, unless it is NULL, receives their number.
 * A call that refuses an argument changes nothing. */

/* Real numbers that broadcast against the data by NumPy's rules. Rank 0 is one number for all. */
typedef struct radiopack_broadcast {
    const void *data;
    radiopack_layout layout;
    const ptrdiff_t *strides; /* in bytes, for each axis; NULL for C order */
} radiopack_broadcast;

/* Correlation products, in any order. A real type's trailing axis of length 2 is read as complex. */
typedef struct radiopack_products {
    size_t axis;
    size_t count;           /* the length of that axis */
    const int64_t *input_a; /* the first input of each product */
    const int64_t *input_b; /* the second */
    const char *covariance; /* "diagonal" (or NULL), or "full" */
} radiopack_products;

/* Each number x has a noise of |x| / sqrt(samples). */
int radiopack_round_power(void *data, size_t size, const radiopack_layout *layout,
                          const radiopack_broadcast *samples, double fraction, size_t *unknown);

/* Each element, real or complex, has a variance of 1 / weight. */
int radiopack_round_by_weights(void *data, size_t size, const radiopack_layout *layout,
                               const radiopack_broadcast *weights, double fraction, size_t *unknown);

/* The noise follows from the autocorrelations. */
int radiopack_round_visibilities(void *data, size_t size, const radiopack_layout *layout,
                                 const radiopack_products *products, const radiopack_broadcast *samples,
                                 double fraction, size_t *unknown);

/* Needs no noise figure: no real number moves by more than its tolerance, which must be positive and finite. */
int radiopack_round_to_tolerance(void *data, size_t size, const radiopack_layout *layout,
                                 const radiopack_broadcast *tolerance);

/* Writes the RADIOPACK_FILTER_VALUES values to give to H5Pset_filter. */
int radiopack_filter_values(const radiopack_filter *filter, unsigned *values);

/* The reverse, for the values that a dataset stores. It refuses those that have a tolerance. */
int radiopack_filter_from_values(const unsigned *values, size_t count, radiopack_filter *filter);

/* The values of a filter that rounds to a tolerance. The fraction must be 0. */
int radiopack_tolerance_filter_values(const radiopack_filter *filter, double tolerance, unsigned *values);

/* The reverse of both. The tolerance is 0 if the values have none. */
int radiopack_tolerance_filter_from_values(const unsigned *values, size_t count, radiopack_filter *filter,
                                           double *tolerance);

/* The chunk that the filter would store for `data`, rounded if it rounds, to pass to H5Dwrite_chunk.
 * `values` are those that the dataset stores, from H5Pget_filter_by_id2, and radiopack is its only filter.
 * A capacity of `size` + 64 is enough. */
int radiopack_filter_encode(const unsigned *values, size_t count, const void *data, size_t size,
                            size_t threads, void *out, size_t capacity, size_t *written);

/* The XOR stream, which packs each time slice as it arrives: see docs/streaming.md.
 * An encoder or decoder serves one call at a time, and stays usable after an error. */
typedef struct radiopack_stream_encoder radiopack_stream_encoder;
typedef struct radiopack_stream_decoder radiopack_stream_decoder;

/* What a packet's header says. */
typedef struct radiopack_stream_description {
    radiopack_layout layout;
    size_t size;     /* in bytes, once decoded */
    uint64_t number; /* the slice's place in its stream, from 0 */
    int is_key;      /* whether it decodes without earlier slices */
} radiopack_stream_description;

/* `layout` is that of one slice. `predictor` is one of the xor codec's, or NULL for the best. */
int radiopack_stream_encoder_new(const radiopack_layout *layout, const char *predictor, uint64_t key_interval,
                                 size_t threads, radiopack_stream_encoder **encoder);
void radiopack_stream_encoder_free(radiopack_stream_encoder *encoder);

/* The most bytes in a packet. */
size_t radiopack_stream_bound(const radiopack_stream_encoder *encoder);

/* Packs the next slice, as a key slice if `key` is not 0. `capacity` must be at least the bound. */
int radiopack_stream_encode(radiopack_stream_encoder *encoder, const void *data, size_t size, int key,
                            void *out, size_t capacity, size_t *written);

/* Reads a packet's header, without checking its contents. */
int radiopack_stream_describe(const void *packet, size_t size, radiopack_stream_description *description);

int radiopack_stream_decoder_new(size_t threads, radiopack_stream_decoder **decoder);
void radiopack_stream_decoder_free(radiopack_stream_decoder *decoder);

/* Unpacks the next slice. One that needs more than `capacity` bytes gives RADIOPACK_TOO_LARGE. */
int radiopack_stream_decode(radiopack_stream_decoder *decoder, const void *packet, size_t size, void *out,
                            size_t capacity, size_t *written);

#ifdef __cplusplus
}
#endif

#endif
