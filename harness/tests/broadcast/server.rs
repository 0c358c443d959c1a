//! A `nats-server` of the test's own, and a relay in front of it that makes faults at exact moments.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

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

    /// Starts three that form a cluster, once that has a leader.
    pub(crate) fn cluster() -> Vec<Server> {
        let free = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let ports = free.map(|listener| listener.local_addr().unwrap().port());
        let routes = ports.map(|port| format!("\"nats://127.0.0.1:{port}\"")).join(", ");
        let settings = |port| {
            format!(
                "server_name: n{port}\nserver_tags: [n{port}]\ncluster {{ name: c, listen: \"127.0.0.1:{port}\", routes: [{routes}] }}"
            )
        };
        let servers: Vec<_> = ports.iter().map(|port| Server::start(&settings(port))).collect();
        let probe = r#"{"name": "probe", "num_replicas": 3}"#;
        let is_ready = |_| {
            thread::sleep(Duration::from_millis(200));
            servers[0].request("$JS.API.STREAM.CREATE.probe", probe.as_bytes())["config"].is_object()
        };
        assert!((0..100).any(is_ready), "the cluster elects no leader");
        servers
    }

    pub(crate) fn name(&self) -> String {
        let settings = std::fs::read_to_string(self.home.path().join("server.conf")).unwrap();
        settings.lines().find_map(|line| line.strip_prefix("server_name: ")).unwrap().to_owned()
    }

    /// The reply to a request; `Null` if none comes.
    pub(crate) fn request(&self, subject: &str, body: &[u8]) -> serde_json::Value {
        let mut link = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        link.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
        let inbox = format!("_INBOX.{}", fastrand::u64(..));
        let opening = format!(
            "CONNECT {{\"verbose\":false}}\r\nSUB {inbox} 1\r\nPUB {subject} {inbox} {}\r\n",
            body.len()
        );
        link.write_all(&[opening.as_bytes(), body, b"\r\n"].concat()).unwrap();
        let mut lines =
            BufReader::new(link).lines().map_while(Result::ok).skip_while(|line| !line.starts_with("MSG "));
        lines.nth(1).and_then(|reply| serde_json::from_str(&reply).ok()).unwrap_or_default()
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
