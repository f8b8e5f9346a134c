//! Trackers that send datagrams.

use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, anyhow};
use rustix::net::{Shutdown, shutdown};

use crate::Feed;
use crate::pose::Link;
use crate::protocols::Decoder;

/// Longer datagrams are cut, and so malformed. It also bounds how deep OSC bundles can nest.
const LONGEST_DATAGRAM: usize = 2048;

struct Listener {
    socket: UdpSocket,
    is_closed: AtomicBool,
}

/// Ends the listener's loop when it is dropped.
struct Closer(Arc<Listener>);

impl Drop for Closer {
    fn drop(&mut self) {
        self.0.is_closed.store(true, Ordering::Release);
        // Linux reports that the socket is not connected, and wakes the reader all the same.
        let _ = shutdown(&self.0.socket, Shutdown::Read);
    }
}

impl Listener {
    fn receive_all(&self, mut decoder: impl Decoder, feed: &Feed) -> io::Result<Infallible> {
        let mut datagram = [0; LONGEST_DATAGRAM];
        loop {
            match self.socket.recv(&mut datagram) {
                _ if self.is_closed.load(Ordering::Acquire) => return Err(ErrorKind::ConnectionAborted.into()),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                length => _ = feed.receive(&mut decoder, &datagram[..length?]),
            }
        }
    }
}

pub async fn follow(
    kind: &str,
    address: SocketAddr,
    decoder: impl Decoder + 'static,
    feed: &Feed,
) -> Result<Infallible> {
    let socket = UdpSocket::bind(address).map_err(|error| {
        anyhow!("cannot listen for {kind} on {address} ({error}); choose another port or tracker-address")
    })?;
    feed.connected(format!("{kind} on {address}"), Link::default());
    let (listener, feed) = (Arc::new(Listener { socket, is_closed: false.into() }), feed.clone());
    let _closer = Closer(Arc::clone(&listener));
    // A blocking read takes one system call a packet, where the runtime takes three.
    Ok(tokio::task::spawn_blocking(move || listener.receive_all(decoder, &feed)).await??)
}
