//! Versions through a broker, and stores that are emptied, limited or clustered.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use serde_json::Value;

use crate::Folder;
use crate::server::{Fault, Process, Server, flags, relay};

/// A subscriber to the names of the items, and what its changes add up to.
struct Follower {
    _process: Process,
    lines: Receiver<String>,
    names: BTreeSet<String>,
}

impl Follower {
    fn start(folder: &Folder, flags: &str) -> Follower {
        let mut process = Process(
            folder
                .command(&format!("subscribe //item/name --text --follow --changes {flags}"))
                .spawn()
                .unwrap(),
        );
        let (out, (sender, lines)) = (process.0.stdout.take().unwrap(), mpsc::channel());
        let mut err = process.0.stderr.take().unwrap();
        std::thread::spawn(move || std::io::copy(&mut err, &mut std::io::stderr()));
        std::thread::spawn(move || {
            BufReader::new(out).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Follower { _process: process, lines, names: BTreeSet::new() }
    }

    /// Takes changes, none of which may repeat another, until it has the names of such a shop.
    #[track_caller]
    fn reaches(&mut self, items: usize, mark: &str) {
        let expected: BTreeSet<_> = (0..items).map(|item| format!("{mark}{item}")).collect();
        while self.names != expected {
            let line = self.lines.recv_timeout(Duration::from_secs(90)).unwrap();
            let (sign, name) = line.split_at(1);
            assert!(
                if sign == "+" { self.names.insert(name.into()) } else { self.names.remove(name) },
                "{line}"
            );
        }
    }
}

/// What the publisher says.
#[track_caller]
fn publish(folder: &Folder, items: usize, mark: &str, flags: &str) -> String {
    folder.shop("now.xml", items, mark);
    folder.exits(0, &format!("publish now.xml {flags}")).err
}

#[test]
#[ignore = "needs nats-server"]
fn changes_go_on_across_editions_a_late_start_and_restarts() {
    let (folder, mut server) = (Folder::empty(), Server::start(""));
    let (at, changes) = (flags(server.port), format!("--changes {}", flags(server.port)));
    let mut early = Follower::start(&folder, &at);
    assert!(publish(&folder, 200, "tea", &changes).contains("version 0 whole"));
    early.reaches(200, "tea");
    assert!(publish(&folder, 203, "tea", &changes).contains("version 1 in edition 1"));
    let mut late = Follower::start(&folder, &at);
    late.reaches(203, "tea");
    assert_eq!(folder.ok(&format!("subscribe //item --count --engine xfl {at}")), "203\n");
    server.restart();
    assert!(publish(&folder, 199, "tea", &changes).contains("version 2 in edition 1"));
    assert!(publish(&folder, 600, "tea", &changes).contains("version 3 whole, as edition 2"));
    publish(&folder, 601, "tea", &changes);
    [&mut early, &mut late].into_iter().for_each(|follower| follower.reaches(601, "tea"));

    let resumed = folder.exits(0, &format!("subscribe //item --count --changes --after 1 --stats {at}"));
    assert_eq!(resumed.out, "-203\n+199\n-199\n+600\n-600\n+601\n");
    let last: Value = serde_json::from_str(resumed.err.lines().last().unwrap()).unwrap();
    assert!(last["version"] == 4 && last["received_bytes"].as_u64() < Some(3000), "{last}");
    folder.failure(&format!("subscribe //item --changes --after 9 {at}"), 1, "does not have version 9");
}

#[test]
#[ignore = "needs nats-server"]
fn publishers_at_once_each_get_a_version() {
    let (folder, server) = (Folder::empty(), Server::start(""));
    let changes = format!("--changes {}", flags(server.port));
    publish(&folder, 500, "tea", &changes);
    let start = |items: usize| {
        folder.shop(&format!("{items}.xml"), items, "tea");
        folder.command(&format!("publish {items}.xml {changes}")).spawn().unwrap()
    };
    assert!(
        [501, 502, 503].map(start).into_iter().all(|child| child
            .wait_with_output()
            .unwrap()
            .status
            .success())
    );
    let counts = folder.ok(&format!("subscribe //item --count --after 0 {changes}"));
    assert_eq!(
        counts.lines().filter(|line| line.starts_with('+')).collect::<BTreeSet<_>>(),
        ["+501", "+502", "+503"].into()
    );
}

#[test]
#[ignore = "needs nats-server"]
fn an_emptied_store_is_followed_and_never_mixed_in() {
    let (folder, server) = (Folder::empty(), Server::start("max_payload: 2048"));
    let (at, empty) = (flags(server.port), |edition: u32| {
        server.request(&format!("$JS.API.STREAM.DELETE.fraglab_shop_{edition}"), b"")
    });
    let mut follower = Follower::start(&folder, &at);
    for mark in ["oat", "tea"] {
        publish(&folder, 20, mark, &format!("--keep 1 {at}"));
        follower.reaches(20, mark);
    }
    empty(2);
    publish(&folder, 1500, "rye", &at);
    follower.reaches(1500, "rye");
    // It has far more to print than a pipe holds, and so stops in mid-edition until that is read.
    let mut reader =
        folder.command(&format!("subscribe -q //item -q //item -q //item --unordered {at}")).spawn().unwrap();
    reader.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    empty(1);
    assert!(publish(&folder, 1500, "fig", &at).contains("edition 1"));
    follower.reaches(1500, "fig");
    let output = reader.wait_with_output().unwrap();
    assert!(output.status.code() == Some(1) && !String::from_utf8(output.stdout).unwrap().contains("fig"));
}

#[test]
#[ignore = "needs nats-server"]
fn a_limited_account_with_the_documented_permissions_goes_on_publishing() {
    let subjects = r#""$JS.API.STREAM.NAMES", "$JS.API.STREAM.INFO.*", "$JS.API.DIRECT.GET.>", "$JS.API.STREAM.CREATE.*", "$JS.API.STREAM.DELETE.*", "fraglab.shop.>""#;
    let user = format!(
        r#"{{ user: ada, password: x, permissions: {{ publish: [{subjects}], subscribe: ["_INBOX.>"] }} }}"#
    );
    for limits in ["max_streams: 2", "max_file: 600000", "max_file: 1500000, max_bytes_required: true"] {
        let server = Server::start(&format!(
            "max_payload: 2048\naccounts {{ A {{ jetstream {{ {limits} }}, users: [{user}] }} }}"
        ));
        let (folder, login) = (Folder::empty(), |port| format!("{} --user ada --password x", flags(port)));
        let at = login(server.port);
        publish(&folder, 1500, "tea", &at);
        for _ in 0..3 {
            let (port, stalls) = relay(&server, Fault::Stall(100));
            let _dying =
                Process(folder.command(&format!("publish now.xml {}", login(port))).spawn().unwrap());
            stalls.recv_timeout(Duration::from_secs(60)).unwrap();
        }
        for (mark, flag) in [("rye", ""), ("oat", "--keep 5"), ("fig", "--changes"), ("yam", "--changes")] {
            publish(&folder, 1500, mark, &format!("{flag} {at}"));
        }
        if limits.contains("max_file") {
            folder.shop("huge.xml", 15_000, "elk");
            folder.failure(&format!("publish huge.xml {at}"), 1, "needs room for one more stream of 2.");
        }
        assert_eq!(folder.ok(&format!("subscribe //item/name --first 1 --text {at}")), "yam0\n");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn editions_that_earlier_releases_stored_are_read_and_gone_on_from() {
    for stored in [include_str!("fixtures/v1-edition.txt"), include_str!("fixtures/v2-edition.txt")] {
        let (folder, server) = (Folder::empty(), Server::start(""));
        let settings =
            r#"{"name": "fraglab_shop_1", "subjects": ["fraglab.shop.1.>"], "allow_direct": true}"#;
        server.request("$JS.API.STREAM.CREATE.fraglab_shop_1", settings.as_bytes());
        for (subject, hex) in stored.lines().map(|line| line.split_once(' ').unwrap()) {
            let bytes: Vec<_> = (0..hex.len())
                .step_by(2)
                .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
                .collect();
            assert!(server.request(subject, &bytes)["seq"].is_number());
        }
        let mut follower = Follower::start(&folder, &flags(server.port));
        follower.reaches(3, "tea");
        publish(&folder, 4, "tea", &format!("--changes {}", flags(server.port)));
        follower.reaches(4, "tea");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_cluster_that_loses_its_leader_loses_no_version() {
    let (folder, mut servers) = (Folder::empty(), Server::cluster());
    let urls: Vec<_> = servers.iter().map(|server| format!("nats://127.0.0.1:{}", server.port)).collect();
    let at = format!("--url {} --name shop --patience 80", urls.join(","));
    let (mut follower, changes) = (Follower::start(&folder, &at), format!("--changes --replicas 3 {at}"));
    publish(&folder, 300, "tea", &changes);
    let leader = servers[0].request("$JS.API.STREAM.INFO.fraglab_shop_1", b"")["cluster"]["leader"].clone();
    // An edition that only the lost server has, and that a failed publisher never completed.
    let settings = serde_json::json!({"name": "fraglab_shop_2", "subjects": ["fraglab.shop.2.>"], "allow_direct": true, "placement": {"tags": [leader]}});
    assert_eq!(
        servers[0].request("$JS.API.STREAM.CREATE.fraglab_shop_2", settings.to_string().as_bytes())["cluster"]
            ["leader"],
        leader
    );
    std::thread::scope(|scope| {
        scope.spawn(|| (301..=304).for_each(|items| drop(publish(&folder, items, "tea", &changes))));
        follower.reaches(301, "tea");
        servers.iter_mut().find(|server| leader == server.name()).unwrap().kill();
        (302..=304).for_each(|items| follower.reaches(items, "tea"));
    });
    assert_eq!(folder.run(&format!("subscribe //item --count {at}")).says(0, "does not answer"), "304\n");
    publish(&folder, 5, "rye", &format!("--replicas 3 {at}"));
    follower.reaches(5, "rye");
}

#[test]
#[ignore = "needs nats-server"]
fn kept_numbers_and_the_flags_of_a_comparison_reach_subscribers() {
    let folder = Folder::empty();
    let server = Server::start("");
    let at = flags(server.port);
    let filler = "<other>enough for versions to stay in one edition</other>".repeat(50);
    for time in 0..4 {
        let price = time / 3;
        folder.write(&format!("{time}.xml"), format!("<f>{filler}<i id='1' t='{time}'>{price}</i></f>"));
    }
    folder.ok("fragment 0.xml -o s --labeling ordpath");
    folder.ok("update s 0.xml 1.xml");
    folder.ok("fragment s -o k --keep-numbers");
    folder.run(&format!("publish k --changes {at}")).says(0, "version 2 whole");
    folder.ok("update k 2.xml");
    folder.run(&format!("publish k --changes {at}")).says(0, "version 3 in edition 1");
    folder.ok("update k 2.xml 3.xml");
    folder.ok(&format!("publish k {at}"));
    let subscribe = format!(
        "subscribe //i --changes --canonical --ignore //@t --field id=@id --field t=@t --field p=. --id id {at}"
    );
    assert_eq!(folder.ok(&format!("{subscribe} --after 2")), "version,change,id,t,p\n5,changed,1,3,1\n");
    folder.refuses(&format!("{subscribe} --after 1"), 1, "does not have version 1");
    folder.refuses(&format!("{subscribe} --after 4"), 1, "does not have version 4");
}
