/* own_allocator LIBRARY: a host whose blocks start with a header, as in HDF5's checking builds.
 * The C library's free would abort on one of them, and this one's on a block from malloc. */
#include <assert.h>
#include <dlfcn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { HEADER = 48, SIZE = 1 << 16, REVERSE = 0x100 };
static int blocks;

void *H5allocate_memory(size_t size, bool clear) {
    char *block = malloc(HEADER + size);
    memset(block, clear ? 0 : 0xa5, HEADER + size);
    strcpy(block, "ours");
    blocks++;
    return block + HEADER;
}

int H5free_memory(void *memory) {
    char *block = (char *)memory - HEADER;
    assert(strcmp(block, "ours") == 0);
    free(block);
    blocks--;
    return 0;
}

struct filter_class {
    int version, id;
    unsigned encoder_present, decoder_present;
    const char *name;
    void *can_apply, *set_local;
    size_t (*filter)(unsigned, size_t, const unsigned *, size_t, size_t *, void **);
};

int main(int argc, char **argv) {
    assert(argc == 2);
    const struct filter_class *(*info)(void);
    *(void **)&info = dlsym(dlopen(argv[1], RTLD_NOW), "H5PLget_plugin_info");
    size_t size = SIZE;
    void *buffer = H5allocate_memory(size, false);
    for (int round = 0; round < 2; round++) {
        size_t length = info()->filter(0, 0, NULL, SIZE, &size, &buffer);
        assert(length > 0 && length < SIZE && blocks == 1);
        /* Nothing of the heap's earlier contents is handed over. */
        assert(((char *)buffer)[size - 1] == 0);

        ((char *)buffer)[length - 1] ^= 1;
        assert(info()->filter(REVERSE, 0, NULL, length, &size, &buffer) == 0 && blocks == 1);
        ((char *)buffer)[length - 1] ^= 1;
        assert(info()->filter(REVERSE, 0, NULL, length, &size, &buffer) == SIZE && blocks == 1);
        assert(((unsigned char *)buffer)[SIZE - 1] == 0xa5);
    }
    return H5free_memory(buffer);
}
