// Turns the daemon's L2CAP socket into a Unix one, because a test has no Bluetooth in its kernel.
// Both keep the bounds of packets. The socket's name holds all that the daemon has asked for.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#define REAL(name) ((int (*)())dlsym(RTLD_NEXT, #name))

static int security, receive_mtu, adapter;

int socket(int family, int type, int protocol) {
    return REAL(socket)(family == AF_BLUETOOTH ? AF_UNIX : family, type, protocol);
}

int getsockopt(int fd, int level, int name, void *value, socklen_t *length) {
    if (level != 6 || *length != 12) return REAL(getsockopt)(fd, level, name, value, length);
    memset(value, 0, *length);
    return 0;
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t length) {
    const unsigned char *bytes = value;
    if (level == 274 && name == 4) security = bytes[0];
    else if (level == 6 && length == 12) receive_mtu = bytes[2] | bytes[3] << 8;
    else return REAL(setsockopt)(fd, level, name, value, length);
    return 0;
}

int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t length) {
    if (address.__sockaddr__->sa_family != AF_BLUETOOTH) return REAL(bind)(fd, address, length);
    adapter = ((const unsigned char *)address.__sockaddr__)[4];
    return 0;
}

int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t length) {
    if (address.__sockaddr__->sa_family != AF_BLUETOOTH) return REAL(connect)(fd, address, length);
    const unsigned char *bytes = (const unsigned char *)address.__sockaddr__;
    struct sockaddr_un local = {.sun_family = AF_UNIX};
    sprintf(local.sun_path, "l2cap-%02X-to-%02X-psm-%04X-security-%d-mtu-%d", adapter, bytes[9],
            bytes[2] | bytes[3] << 8, security, receive_mtu);
    return REAL(connect)(fd, &local, sizeof local);
}
