//! A Classic L2CAP channel. BlueZ's profiles cannot set its MTU, so the socket is our own.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::time::Duration;

use btleplug::api::BDAddr;
use rustix::net::sockopt::{Timeout, set_socket_timeout};

// From <bluetooth/bluetooth.h> and <bluetooth/l2cap.h>.
const SOL_BLUETOOTH: i32 = 274;
const BT_SECURITY: i32 = 4;
const SECURITY_MEDIUM: [u8; 2] = [2, 0];
const SOL_L2CAP: i32 = 6;
const L2CAP_OPTIONS: i32 = 1;
const OPTIONS_BYTES: usize = 12;
const RECEIVE_MTU_OFFSET: usize = 2;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);

#[repr(C)]
struct SocketAddress {
    family: libc::sa_family_t,
    psm_le: u16,
    /// Its last byte comes first.
    address: [u8; 6],
    channel_id: u16,
    /// Zero is Classic.
    address_type: u16,
}

impl SocketAddress {
    fn new(address: &str, psm: u16) -> io::Result<Self> {
        let mut address = address.parse::<BDAddr>().map_err(io::Error::other)?.into_inner();
        address.reverse();
        Ok(Self { family: libc::AF_BLUETOOTH as _, psm_le: psm.to_le(), address, channel_id: 0, address_type: 0 })
    }
}

fn checked(status: i32) -> io::Result<i32> {
    if status < 0 { Err(io::Error::last_os_error()) } else { Ok(status) }
}

fn set_option(socket: &OwnedFd, level: i32, name: i32, value: &[u8]) -> io::Result<()> {
    // SAFETY: the pointer and the length are one slice's.
    checked(unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, value.as_ptr().cast(), value.len() as _) })?;
    Ok(())
}

fn set_receive_mtu(socket: &OwnedFd, mtu: u16) -> io::Result<()> {
    let mut options = [0u8; OPTIONS_BYTES];
    let mut length = OPTIONS_BYTES as libc::socklen_t;
    // SAFETY: the kernel writes at most `length` bytes, which is the array's size.
    checked(unsafe {
        libc::getsockopt(socket.as_raw_fd(), SOL_L2CAP, L2CAP_OPTIONS, options.as_mut_ptr().cast(), &mut length)
    })?;
    options[RECEIVE_MTU_OFFSET..][..2].copy_from_slice(&mtu.to_ne_bytes());
    set_option(socket, SOL_L2CAP, L2CAP_OPTIONS, &options)
}

/// Blocks until the encrypted channel is open. Each read and write on it is one packet.
pub fn connect(adapter: &str, device: &str, psm: u16, receive_mtu: u16) -> io::Result<OwnedFd> {
    // SAFETY: it takes three numbers and touches no memory.
    let descriptor =
        checked(unsafe { libc::socket(libc::AF_BLUETOOTH, libc::SOCK_SEQPACKET | libc::SOCK_CLOEXEC, 0) })?;
    // SAFETY: the descriptor is new, so nothing else owns it.
    let socket = unsafe { OwnedFd::from_raw_fd(descriptor) };
    let (ours, theirs) = (SocketAddress::new(adapter, 0)?, SocketAddress::new(device, psm)?);
    let length = size_of::<SocketAddress>() as libc::socklen_t;
    // SAFETY: the address outlives the call, which reads only its `length` bytes.
    checked(unsafe { libc::bind(descriptor, (&raw const ours).cast(), length) })?;
    set_option(&socket, SOL_BLUETOOTH, BT_SECURITY, &SECURITY_MEDIUM)?;
    set_receive_mtu(&socket, receive_mtu)?;
    set_socket_timeout(&socket, Timeout::Send, Some(CONNECT_TIMEOUT))?;
    // SAFETY: as for `bind`.
    checked(unsafe { libc::connect(descriptor, (&raw const theirs).cast(), length) })?;
    Ok(socket)
}
