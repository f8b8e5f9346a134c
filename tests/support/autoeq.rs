//! A server on loopback with a few made-up results in AutoEQ's layout.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

pub const INDEX: &str = "# Index\n\n\
    - [Bang & Olufsen Beoplay H9](./lab/over-ear/Bang%20&%20Olufsen%20Beoplay%20H9) by lab\n\
    - [RØDE NTH-100 (new pads)](./lab/over-ear/R%C3%98DE%20NTH-100%20(new%20pads)) by lab\n\
    - [Sennheiser HD 650](./lab/over-ear/Sennheiser%20HD%20650) by lab\n\
    - [Sennheiser HD 650](./shed/711%20over-ear/Sennheiser%20HD%20650) by shed on 711\n\
    - [Sony WH-1000XM5](./lab/over-ear/Sony%20WH-1000XM5) by lab\n\
    - [../../escape](./lab/in-ear/escape) by ../..\n\
    - [Climber](./lab/%2e%2E/../secret) by lab\n";
pub const PREAMP_DB: f64 = -9.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    None,
    Missing,
    Cut,
    CutWithNoLength,
    Portal,
    Endless,
    NamesAFile,
}

#[derive(Clone)]
pub struct AutoEq {
    pub url: String,
    pub fault: Arc<Mutex<Fault>>,
    pub requests: Arc<Mutex<Vec<String>>>,
}

impl AutoEq {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let server = Self { url, fault: Arc::new(Mutex::new(Fault::None)), requests: Arc::default() };
        let serving = server.clone();
        std::thread::spawn(move || listener.incoming().flatten().for_each(|stream| drop(serving.answer(stream))));
        server
    }

    fn answer(&self, mut stream: TcpStream) -> std::io::Result<()> {
        let head: Vec<String> =
            BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let path = head.first().and_then(|line| line.split(' ').nth(1)).unwrap_or_default();
        self.requests.lock().unwrap().push(path.into());
        let filters = (1..=10).map(|number| format!("Filter {number}: ON PK Fc {number}00 Hz Gain -0.1 dB Q 9.00\n"));
        let preset = format!("Preamp: {PREAMP_DB} dB\n{}", filters.collect::<String>());
        let body = if path == "/results/INDEX.md" { INDEX } else { &preset };
        let whole = |body: &str| {
            format!("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len())
        };
        let reply = match *self.fault.lock().unwrap() {
            Fault::None => whole(body),
            Fault::Missing => "HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n".into(),
            Fault::Cut => whole(body)[..whole(body).len() - 47].into(),
            Fault::CutWithNoLength => format!("HTTP/1.0 200 OK\r\n\r\n{}", &body[..body.len() - 2]),
            Fault::Portal => whole("\n<!DOCTYPE html><html>Please log in</html>"),
            Fault::Endless => format!("HTTP/1.0 200 OK\r\n\r\n{}", body.repeat(30_000)),
            Fault::NamesAFile => whole(&format!("Include: other.txt\n{preset}")),
        };
        stream.write_all(reply.as_bytes())
    }
}
