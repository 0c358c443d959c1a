//! A `nats-server` of the test's own, and a relay in front of it that makes faults at exact moments.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use tempfile::TempDir;

/// A child process that does not outlive its test.
pub(crate) struct Process(pub(crate) Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub(crate) struct Server {
    process: Option<Process>,
    pub(crate) port: u16,
    home: TempDir,
}

impl Server {
    /// Starts one with JetStream, on loopback and on a free port.
    pub(crate) fn start(settings: &str) -> Server {
        Server::with(|home| format!("jetstream {{ store_dir: {home:?} }}\n{settings}"))
    }

    pub(crate) fn with(settings: impl FnOnce(&std::path::Path) -> String) -> Server {
        let home = tempfile::tempdir().unwrap();
        std::fs::write(home.path().join("server.conf"), settings(home.path())).unwrap();
        let mut server = Server { process: None, port: 0, home };
        server.launch("-1");
        server
    }

    fn launch(&mut self, port: &str) {
        let mut command = Command::new("nats-server");
        command.args(["-c", "server.conf", "-a", "127.0.0.1", "-p", port]).current_dir(self.home.path());
        let mut process =
            Process(command.stderr(Stdio::piped()).spawn().expect("nats-server is on the PATH"));
        let mut log = BufReader::new(process.0.stderr.take().unwrap()).lines().map_while(Result::ok);
        let port = log.find_map(|line| line.split_once("client connections on 127.0.0.1:")?.1.parse().ok());
        log.find(|line| line.contains("Server is ready")).expect("nats-server starts");
        thread::spawn(move || log.for_each(drop));
        (self.process, self.port) = (Some(process), port.unwrap());
    }

    /// Kills it with no chance to tidy up.
    pub(crate) fn kill(&mut self) {
        self.process = None;
    }

    pub(crate) fn restart(&mut self) {
        self.kill();
        self.launch(&self.port.to_string());
    }
}

/// The flags that lead to the name `shop` at a port.
pub(crate) fn flags(port: u16) -> String {
    format!("--url nats://127.0.0.1:{port} --name shop")
}

#[derive(Clone, Copy)]
pub(crate) enum Fault {
    /// Every message, in both directions, comes twice.
    Repeat,
    /// The first connection carries this many messages to the client, and then none.
    Stall(usize),
    /// A byte of every large message to the client is changed.
    Damage,
}

/// Starts a relay to a server. Returns its port, and a channel that tells when it has stalled.
pub(crate) fn relay(server: &Server, fault: Fault) -> (u16, Receiver<()>) {
    let (listener, upstream) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.port);
    let (port, (stalled, stalls)) = (listener.local_addr().unwrap().port(), mpsc::channel());
    thread::spawn(move || {
        for (connection, client) in listener.incoming().map_while(Result::ok).enumerate() {
            let Ok(server) = TcpStream::connect(("127.0.0.1", upstream)) else { continue };
            let (from_client, to_server) = (client.try_clone().unwrap(), server.try_clone().unwrap());
            let (stalled, mut seen) = (stalled.clone(), 0);
            thread::spawn(move || {
                pass(from_client, to_server, |_| 1 + usize::from(matches!(fault, Fault::Repeat)))
            });
            thread::spawn(move || {
                pass(server, client, |body| {
                    seen += 1;
                    match fault {
                        Fault::Repeat => 2,
                        Fault::Stall(after) if connection == 0 && seen > after => {
                            let _ = stalled.send(());
                            0
                        }
                        Fault::Damage if body.len() > 10_000 => {
                            body[5000] ^= 1;
                            1
                        }
                        _ => 1,
                    }
                });
            });
        }
    });
    (port, stalls)
}

/// Passes one direction of the protocol on. `copies` sees the body of each message, and says how often to send it.
fn pass(from: TcpStream, mut to: TcpStream, mut copies: impl FnMut(&mut Vec<u8>) -> usize) {
    let (mut from, mut line) = (BufReader::new(from), String::new());
    let _ = to.set_nodelay(true);
    while from.read_line(&mut line).is_ok_and(|length| length > 0) {
        let has_body = ["MSG ", "HMSG ", "PUB ", "HPUB "].iter().any(|verb| line.starts_with(verb));
        let size = line.split_whitespace().last().and_then(|size| size.parse::<usize>().ok());
        let mut body = vec![0; size.filter(|_| has_body).map_or(0, |size| size + 2)];
        if from.read_exact(&mut body).is_err() {
            break;
        }
        let copies = if has_body { copies(&mut body) } else { 1 };
        if to.write_all(&[line.as_bytes(), &body].concat().repeat(copies)).is_err() {
            break;
        }
        line.clear();
    }
    let _ = to.shutdown(Shutdown::Both);
}
