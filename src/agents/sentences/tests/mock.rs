//! A hub on loopback that answers from a script.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

/// Ends an answer after which the server says nothing more, until the client gives up.
pub const STALL: &str = "<stall>";

pub struct Server {
    pub url: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Server {
    /// Gives the answers in order, one to each connection, and then refuses connections.
    pub fn start(answers: Vec<String>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let requests = Arc::new(Mutex::new(Vec::new()));
        let log = requests.clone();
        std::thread::spawn(move || {
            for answer in answers {
                let (mut client, _) = listener.accept().unwrap();
                let lines = BufReader::new(&client).lines().map(Result::unwrap);
                let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
                log.lock().unwrap().push(request.join("\n").to_lowercase());
                client.write_all(answer.trim_end_matches(STALL).as_bytes()).unwrap();
                if answer.ends_with(STALL) {
                    let _ = client.read(&mut [0]);
                }
            }
        });
        Self { url, requests }
    }

    /// Each with its headers, in lower case.
    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }
}

pub fn answer(status: u16, headers: &[&str], body: &str) -> String {
    let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
    format!("HTTP/1.1 {status} -\r\nConnection: close\r\n{headers}\r\n{body}")
}
