// Answers hidraw's ioctls for a pipe, because a test cannot make a kernel device.
// It is preloaded into the daemon, whose working folder holds "descriptor" and gets "feature".
#define _GNU_SOURCE
#include <dlfcn.h>
#include <linux/hidraw.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

static int read_descriptor(unsigned char *bytes) {
    FILE *file = fopen("descriptor", "rb");
    int length = fread(bytes, 1, HID_MAX_DESCRIPTOR_SIZE, file);
    fclose(file);
    return length;
}

int ioctl(int fd, unsigned long request, ...) {
    va_list arguments;
    va_start(arguments, request);
    void *buffer = va_arg(arguments, void *);
    va_end(arguments);
    size_t size = _IOC_SIZE(request);
    unsigned char scratch[HID_MAX_DESCRIPTOR_SIZE];

    if (request == HIDIOCGRDESCSIZE) {
        *(int *)buffer = read_descriptor(scratch);
    } else if (request == HIDIOCGRDESC) {
        read_descriptor(((struct hidraw_report_descriptor *)buffer)->value);
    } else if (request == HIDIOCGRAWNAME(size)) {
        strcpy(buffer, "Simulated headphones");
    } else if (request == HIDIOCGFEATURE(size) && size == 24 && *(char *)buffer == 2) {
        const char *description = getenv("DESCRIPTION");
        strncpy((char *)buffer + 1, description ? description : "#AndroidHeadTracker#1.0", 23);
    } else if (request == HIDIOCSFEATURE(size)) {
        FILE *file = fopen("feature", "wb");
        fwrite(buffer, 1, size, file);
        fclose(file);
    } else {
        int (*real)(int, unsigned long, void *) = dlsym(RTLD_NEXT, "ioctl");
        return real(fd, request, buffer);
    }
    return 0;
}
