/* Keeping in memory all that the real-time threads touch: one page fault can cost many cycles. */
#include "rt_private.h"

#include <link.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

/* Code may take one part in so many of what can still be locked. Channels need the rest. */
#define CODE_SHARE 3

void *pn_map(size_t size, bool *locked)
{
    void *memory =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (memory == MAP_FAILED)
        return NULL;
    /* After a fork the pages would be copied on their next write, by a real-time thread. */
    madvise(memory, size, MADV_DONTFORK);
    *locked = mlock(memory, size) == 0;
    return memory;
}

void pn_unmap(void *memory, size_t size)
{
    munmap(memory, size);
}

/* Only the kernel knows whether RLIMIT_MEMLOCK binds us. The trial touches no page. */
static bool could_lock(size_t size)
{
    void *trial = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (trial == MAP_FAILED)
        return false;
    bool allowed = mlock2(trial, size, MLOCK_ONFAULT) == 0;
    munmap(trial, size);
    return allowed;
}

static int lock_if_it_holds(struct dl_phdr_info *library, size_t info_size, void *function)
{
    (void)info_size;
    const ElfW(Phdr) *first = library->dlpi_phdr, *end = first + library->dlpi_phnum;
    uintptr_t offset = *(uintptr_t *)function - library->dlpi_addr;
    size_t size = 0;
    bool holds = false;
    for (const ElfW(Phdr) *segment = first; segment < end; segment++)
        if (segment->p_type == PT_LOAD) {
            size += segment->p_memsz;
            holds |= offset - segment->p_vaddr < segment->p_memsz;
        }
    if (holds && could_lock(CODE_SHARE * size))
        for (const ElfW(Phdr) *segment = first; segment < end; segment++)
            if (segment->p_type == PT_LOAD)
                mlock((void *)(library->dlpi_addr + segment->p_vaddr), segment->p_memsz);
    return holds;
}

/* Whole libraries, since what a call into libc touches depends on its version and on the CPU.
 * They stay locked: unlocking would also undo the program's own mlockall(). */
void pn_lock_code(void)
{
    /* The core, libc, and libpthread where that has the socket calls (glibc before 2.34). */
    uintptr_t functions[] = {(uintptr_t)pn_lock_code, (uintptr_t)syscall, (uintptr_t)sendto};
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++)
        dl_iterate_phdr(lock_if_it_holds, &functions[i]);
}
