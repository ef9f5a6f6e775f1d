/* Packs standard input, as 64 rows of complex64, with each preset, and writes the chunks to standard output.
 * Fails unless each of them decodes to the input. */
#include <assert.h>
#include <radiopack.h>
#include <stdio.h>
#include <string.h>

int main(void) {
    static char data[1 << 18], packed[sizeof data + 64], back[sizeof data];
    size_t size = fread(data, 1, sizeof data, stdin), length, written;
    radiopack_layout layout = {.type_code = RADIOPACK_F32 | RADIOPACK_COMPLEX, .rank = 2, .shape = {64, size / 64 / 8}};
    const char *presets[] = {"default", "fast", "max"};
    for (int i = 0; i < 3; i++) {
        radiopack_options options = {.preset = presets[i]};
        assert(radiopack_encode(data, size, &layout, &options, 2, packed, sizeof packed, &length) == RADIOPACK_OK);
        memset(back, 0, sizeof back);
        assert(radiopack_decode(packed, length, 2, back, sizeof back, &written) == RADIOPACK_OK);
        assert(written == size && memcmp(back, data, size) == 0);
        fwrite(packed, 1, length, stdout);
    }
    return 0;
}
