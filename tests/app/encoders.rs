use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::channel;

use crate::support::{Scratch, signal, wait_until};

#[test]
fn a_stalled_download_ends_on_a_signal_and_leaves_nothing_in_the_cache() {
    let hub = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", hub.local_addr().unwrap());
    let (stalled, has_stalled) = channel();
    std::thread::spawn(move || {
        for mut client in hub.incoming().map(Result::unwrap) {
            let lines = BufReader::new(&client).lines().map(Result::unwrap);
            let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let headers = format!("X-Repo-Commit: {}\r\nETag: \"e7a9\"\r\nContent-Length: 9", "a".repeat(40));
            write!(client, "HTTP/1.1 200 OK\r\nConnection: close\r\n{headers}\r\n\r\n").unwrap();
            if request[0].starts_with("GET") {
                // The receiver keeps the connection open.
                return stalled.send(client).unwrap();
            }
        }
    });

    let scratch = Scratch::new();
    let mut command = scratch.command("train fdt --headless --set text.encoder=maker/model");
    command.env_clear().env("HF_HOME", scratch.path("hf")).env("HF_ENDPOINT", endpoint);
    let mut child = command.env("HF_HUB_DOWNLOAD_TIMEOUT", "3600").spawn().unwrap();
    let mut connection = None;
    wait_until("the download has begun", || {
        connection = has_stalled.try_recv().ok();
        connection.is_some()
    });
    signal(child.id(), libc::SIGTERM);
    wait_until("it ends", || child.try_wait().unwrap().is_some());
    assert_eq!(scratch.shell("find hf -type f"), "hf/hub/models--maker--model/refs/main");
}
