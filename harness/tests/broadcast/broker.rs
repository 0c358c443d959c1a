//! `fraglab publish` and `fraglab subscribe`, and each fault that they must outlast.

use std::io::{BufRead, BufReader, Read};
use std::net::TcpListener;
use std::process::{Child, Command};

use serde_json::Value;

use crate::Folder;
use crate::server::{Fault, Process, Server, flags, relay};

/// Pieces are then small, so that a small document has many.
const SMALL_MESSAGES: &str = "max_payload: 2048";

/// A folder with two editions of a shop, `tea.xml` and `rye.xml`.
fn shops() -> Folder {
    let folder = Folder::empty();
    folder.shop("tea.xml", 1500, "tea");
    folder.shop("rye.xml", 1500, "rye");
    folder
}

fn spawn(folder: &Folder, arguments: &str) -> Child {
    folder.command(arguments).spawn().unwrap()
}

#[test]
#[ignore = "needs nats-server"]
fn a_subscriber_prints_what_query_does() {
    let (folder, server) = (shops(), Server::start(SMALL_MESSAGES));
    let at = flags(server.port);
    folder.ok("fragment tea.xml --labeling hole-filler --cut none --limit 9000 -o tea.stream");
    for input in ["tea.xml", "tea.xml --labeling lineage --cut every --order shuffle", "tea.stream"] {
        folder.ok(&format!("publish {input} {at}"));
        for query in [
            "//item[price>7]",
            "//name --text",
            "//@id --first 3 --jsonl",
            "-q //note -q //x --count",
            "/shop",
        ] {
            let found = folder.ok(&format!("subscribe {query} {at}"));
            assert!(found == folder.ok(&format!("query {query} tea.xml")), "{query} on {input}");
        }
    }
    folder.failure(&format!("subscribe //name --engine xfl {at}"), 2, "`dewey` labels");
}

#[test]
#[ignore = "needs nats-server"]
fn a_subscriber_receives_little_more_than_it_needs() {
    let (folder, server) = (Folder::empty(), Server::start(""));
    folder.shop("shop.xml", 6000, "tea");
    folder.ok(&format!("publish shop.xml {}", flags(server.port)));
    let bytes = |query: &str| {
        let output =
            folder.command(&format!("subscribe {query} --stats {}", flags(server.port))).output().unwrap();
        let stats: Value = serde_json::from_slice(&output.stderr).unwrap();
        ["needed_bytes", "received_bytes"].map(|key| stats[key].as_u64().unwrap())
    };
    let ([needed, received], [_, for_all]) = (bytes("//item/price"), bytes("/shop"));
    assert!(needed < received && received < needed + needed / 10 && received < for_all / 2);
}

#[test]
#[ignore = "needs nats-server"]
fn an_early_subscriber_waits_and_follows_each_edition() {
    let (folder, server) = (shops(), Server::start(""));
    let at = flags(server.port);
    let mut follower =
        Process(spawn(&folder, &format!("subscribe //item[@id='i7']/name --text --follow {at}")));
    let mut notes = BufReader::new(follower.0.stderr.take().unwrap()).lines();
    assert!(notes.next().unwrap().unwrap().contains("waiting"));
    for name in ["tea", "rye", "tea"] {
        folder.ok(&format!("publish {name}.xml --keep 3 {at}"));
    }
    let lines = BufReader::new(follower.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.take(3).collect::<Vec<_>>(), ["tea7", "rye7", "tea7"]);
}

#[test]
#[ignore = "needs nats-server"]
fn a_new_edition_is_never_mixed_into_an_old_one() {
    let (folder, server) = (shops(), Server::start(SMALL_MESSAGES));
    let at = flags(server.port);
    for keep in [2, 1] {
        folder.ok(&format!("publish tea.xml {at}"));
        // It has far more to print than a pipe holds, and so stops in mid-edition until that is read.
        let mut subscriber =
            spawn(&folder, &format!("subscribe -q //item -q //item -q //item --unordered {at}"));
        let mut first = [0];
        subscriber.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
        folder.ok(&format!("publish rye.xml --keep {keep} {at}"));
        let output = subscriber.wait_with_output().unwrap();
        let [found, said] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!found.contains("rye"));
        match keep {
            2 => assert!(output.status.success() && found.lines().count() == 4500),
            _ => assert!(output.status.code() == Some(1) && said.contains("was removed"), "{said}"),
        }
    }
    assert_eq!(folder.ok(&format!("subscribe //item/name --first 1 --text {at}")), "rye0\n");
}

#[test]
#[ignore = "needs nats-server"]
fn repeated_deliveries_change_nothing() {
    let (folder, server) = (shops(), Server::start(SMALL_MESSAGES));
    let at = flags(relay(&server, Fault::Repeat).0);
    folder.ok(&format!("publish tea.xml {at}"));
    assert!(folder.ok(&format!("subscribe //item {at}")) == folder.ok("query //item tea.xml"));
}

#[test]
#[ignore = "needs nats-server"]
fn a_restart_in_mid_stream_loses_and_repeats_nothing() {
    let (folder, mut server) = (shops(), Server::start(SMALL_MESSAGES));
    let mut across_a_restart = |command: &str| {
        let (port, stalls) = relay(&server, Fault::Stall(40));
        let child = spawn(&folder, &format!("{command} {}", flags(port)));
        let output = std::thread::spawn(|| child.wait_with_output().unwrap());
        stalls.recv().unwrap();
        server.restart();
        succeeded(output.join().unwrap())
    };
    across_a_restart("publish tea.xml");
    assert!(across_a_restart("subscribe //item") == folder.ok("query //item tea.xml"));
}

#[test]
#[ignore = "needs nats-server"]
fn a_publisher_that_dies_leaves_no_edition() {
    let (folder, server) = (shops(), Server::start(SMALL_MESSAGES));
    let subscribe = format!("subscribe //item/name --first 1 --text --wait 0 {}", flags(server.port));
    let die = || {
        let (port, stalls) = relay(&server, Fault::Stall(40));
        let _publisher = Process(spawn(&folder, &format!("publish rye.xml {}", flags(port))));
        stalls.recv().unwrap();
    };
    die();
    folder.failure(&subscribe, 1, "no complete edition");
    folder.ok(&format!("publish tea.xml {}", flags(server.port)));
    die();
    assert_eq!(folder.ok(&subscribe), "tea0\n");
}

#[test]
#[ignore = "needs nats-server"]
fn damage_a_full_store_and_a_server_that_stays_away_are_errors() {
    let (folder, mut server) = (shops(), Server::start(""));
    folder.ok(&format!("publish tea.xml {}", flags(server.port)));
    folder.failure(
        &format!("subscribe //item --count {}", flags(relay(&server, Fault::Damage).0)),
        1,
        "damaged",
    );

    let (port, stalls) = relay(&server, Fault::Stall(3));
    let subscriber = spawn(&folder, &format!("subscribe //item --count --patience 1 {}", flags(port)));
    stalls.recv().unwrap();
    server.kill();
    let output = subscriber.wait_with_output().unwrap();
    assert!(output.status.code() == Some(1) && output.stdout.is_empty());
    assert!(String::from_utf8(output.stderr).unwrap().contains("has not answered"));

    let small = Server::with(|home| format!("jetstream {{ store_dir: {home:?}, max_file_store: 50000 }}"));
    folder.failure(&format!("publish tea.xml --patience 1 {}", flags(small.port)), 1, "was not completed");
    let plain = Server::with(|_| String::new());
    folder.failure(&format!("publish tea.xml {}", flags(plain.port)), 1, "nats-server -js");
}

#[test]
fn a_server_that_does_not_answer_is_named_and_its_password_is_not() {
    let (folder, silent) = (Folder::empty(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = silent.local_addr().unwrap();
    for (login, code, words) in
        [("ada:1815", 1, address.to_string()), ("ada:1815/x", 2, "--url must be".into())]
    {
        let said =
            folder.failure(&format!("subscribe //a --name n --url nats://{login}@{address}"), code, &words);
        assert!(!said.contains("ada:"), "{said}");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_login_works_from_flags_the_url_or_the_environment_and_is_never_shown() {
    let (folder, server) = (shops(), Server::start("authorization { user: ada, password: \"s3/cret\" }"));
    let (at, port) = (flags(server.port), server.port);
    folder.ok(&format!("publish tea.xml {at} --user ada --password s3/cret"));
    let count = "subscribe //item --count";
    assert_eq!(
        folder.ok(&format!("{count} --name shop --url nats://ada:s3%2Fcret@127.0.0.1:{port}")),
        "1500\n"
    );
    let with_variables = |arguments: &str| {
        succeeded(
            folder
                .command(arguments)
                .envs([("NATS_USER", "ada"), ("NATS_PASSWORD", "s3/cret")])
                .output()
                .unwrap(),
        )
    };
    assert_eq!(with_variables(&format!("{count} {at}")), "1500\n");
    assert!(!with_variables("subscribe --help").contains("s3/cret"));
    for login in ["--user ada --password hunter2", "--token hunter2"] {
        assert!(!folder.failure(&format!("{count} {at} {login}"), 1, "authorization").contains("hunter2"));
    }
}

#[test]
#[ignore = "needs nats-server and openssl"]
fn tls_trusts_only_the_given_authority() {
    let folder = shops();
    let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test -keyout key.pem \
                     -out cert.pem -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
    succeeded(
        Command::new("openssl").args(arguments.split(' ')).current_dir(folder.path("")).output().unwrap(),
    );
    let [certificate, key] = ["cert.pem", "key.pem"].map(|name| folder.path(name));
    let server = Server::start(&format!("tls {{ cert_file: {certificate:?}, key_file: {key:?} }}"));
    let at = flags(server.port);
    folder.ok(&format!("publish tea.xml {at} --tlsca cert.pem"));
    assert_eq!(folder.ok(&format!("subscribe //item --count {at} --tlsca cert.pem")), "1500\n");
    folder.failure(&format!("subscribe //item {at}"), 1, "cannot connect");
}

#[track_caller]
fn succeeded(output: std::process::Output) -> String {
    crate::folder::Outcome::of(output).says(0, "")
}
