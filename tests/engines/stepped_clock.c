/* Preloaded: one process sees the wall clock, and the kernel's stamps by it, `step` seconds on. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stddef.h>
#include <sys/socket.h>
#include <time.h>

_Atomic long step;

int clock_gettime(clockid_t clock, struct timespec *time)
{
    static __typeof__(clock_gettime) *_Atomic original;
    if (!original)
        original = dlsym(RTLD_NEXT, "clock_gettime");
    int result = original(clock, time);
    if (clock == CLOCK_REALTIME)
        time->tv_sec += step;
    return result;
}

int recvmmsg(int fd, struct mmsghdr *messages, unsigned most, int flags, struct timespec *timeout)
{
    static __typeof__(recvmmsg) *_Atomic original;
    if (!original)
        original = dlsym(RTLD_NEXT, "recvmmsg");
    int count = original(fd, messages, most, flags, timeout);
    for (int i = 0; i < count; i++) {
        struct cmsghdr *control = CMSG_FIRSTHDR(&messages[i].msg_hdr);
        if (control && control->cmsg_type == SCM_TIMESTAMPNS)
            ((struct timespec *)CMSG_DATA(control))->tv_sec += step;
    }
    return count;
}
