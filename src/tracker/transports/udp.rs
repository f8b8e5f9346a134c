//! Trackers that send datagrams.

use std::convert::Infallible;
use std::net::SocketAddr;

use anyhow::{Result, anyhow};
use tokio::net::UdpSocket;

use crate::tracker::Feed;
use crate::tracker::pose::Link;
use crate::tracker::protocols::Decoder;

/// Longer datagrams are cut, and so malformed. It also bounds how deep OSC bundles can nest.
const LONGEST_DATAGRAM: usize = 2048;

pub async fn follow(kind: &str, address: SocketAddr, mut decoder: impl Decoder, feed: &Feed) -> Result<Infallible> {
    let socket = UdpSocket::bind(address).await;
    let socket = socket.map_err(|error| {
        anyhow!("cannot listen for {kind} on {address} ({error}); choose another port or tracker-address")
    })?;
    feed.connected(format!("{kind} on {address}"), Link::default());
    let mut datagram = [0; LONGEST_DATAGRAM];
    loop {
        let length = socket.recv(&mut datagram).await?;
        feed.receive(&mut decoder, &datagram[..length]);
    }
}
