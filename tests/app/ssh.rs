//! Through a real sshd on loopback.

use std::process::Command;

use crate::pty::Pty;
use crate::support::{BINARY, Daemon, Scratch, free_port, signal, wait_until};

struct Server {
    _daemon: Daemon,
    port: u16,
    scratch: Scratch,
}

impl Server {
    fn start() -> Self {
        let (scratch, port) = (Scratch::new(), free_port());
        scratch.shell("ssh-keygen -q -t ed25519 -N '' -f host && ssh-keygen -q -t ed25519 -N '' -f user");
        scratch.write("known_hosts", format!("[127.0.0.1]:{port} {}", scratch.read("host.pub")));
        let home = scratch.path("").display().to_string();
        let settings = "PidFile none\nStrictModes no\nUsePAM no\nPasswordAuthentication no\nKbdInteractiveAuthentication no";
        scratch.write("sshd_config", format!("ListenAddress 127.0.0.1:{port}\nHostKey {home}host\nAuthorizedKeysFile {home}user.pub\n{settings}\n"));
        let _daemon = Daemon::start(
            Command::new("/usr/sbin/sshd").args(["-D", "-e", "-f"]).arg(scratch.path("sshd_config")),
        );
        wait_until("sshd listens", || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { _daemon, port, scratch }
    }

    /// `command` may call `$gridlab`.
    fn connect(&self, term: &str, locale: &str, command: &str) -> Pty {
        let remote = format!(
            "cd {}; export gridlab={BINARY} LANG={locale}; unset LC_ALL; {command}",
            self.scratch.path("").display()
        );
        let options = "-F none -tt -i user -o IdentitiesOnly=yes -o IdentityAgent=none -o UserKnownHostsFile=known_hosts -o LogLevel=error";
        Pty::shell(
            &self.scratch,
            &format!("TERM={term} exec ssh {options} -p {} 127.0.0.1 '{remote}'", self.port),
        )
    }
}

#[test]
#[ignore = "it needs sshd and tmux"]
fn playing_records_on_any_terminal() {
    let server = Server::start();
    let cases = [
        ("xterm-256color", "C.UTF-8", "", false),
        ("vt100", "C.UTF-8", "", true),
        ("xterm", "C", "", true),
        ("xterm-256color", "C.UTF-8", "tmux -S socket -f /dev/null new", false),
    ];
    for (term, locale, inside, is_ascii) in cases {
        let mut pty = server.connect(
            term,
            locale,
            &format!("exec {inside} $gridlab play gotolocal --record played.txt --force"),
        );
        pty.expect("go to the green ball");
        pty.press("\x1b[D\x1b[Dd");
        wait_until("the moves are recorded", || {
            server.scratch.read("played.txt").matches("\nFRAME_START").count() == 4
        });
        pty.expect(if is_ascii { "##" } else { "██" });
        pty.press("q");
        assert_eq!((pty.exit_status(), pty.received.is_ascii()), (0, is_ascii), "{term} {locale}");
        assert!(server.scratch.ok("verify played.txt").contains("all 4 frames"));
        std::fs::remove_file(server.scratch.path("played.txt")).unwrap();
    }
}

#[test]
#[ignore = "it needs sshd"]
fn training_outlives_a_cut_connection_and_is_watched_over_the_next() {
    let server = Server::start();
    let scratch = &server.scratch;
    let mut first = server.connect(
        "xterm",
        "C.UTF-8",
        "$gridlab train quickstart --out run --threads 1 --set total_steps=3e7; true",
    );
    first.expect("╰ update 1 ");
    signal(first.pid(), libc::SIGKILL);
    first.exit_status();
    let logged = scratch.logged_steps("run");
    wait_until("training has gone on", || scratch.logged_steps("run") > logged + 20);
    let mut second = server.connect("xterm", "C.UTF-8", "exec $gridlab watch run");
    second.expect("ppo  running");
    signal(scratch.status("run")["pid"].as_u64().unwrap() as u32, libc::SIGTERM);
    second.expect("stopped by SIGTERM");
}
