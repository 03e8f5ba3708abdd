//! A terminal for the binary to run in.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use crate::support::{BINARY, Scratch, wait_until};

pub struct Pty {
    /// Dropping both hangs up.
    line: Option<(Box<dyn MasterPty + Send>, File)>,
    child: Box<dyn Child + Send + Sync>,
    parser: vt100::Parser,
    pub received: Vec<u8>,
    /// The ground's colour, if this terminal answers queries.
    ground: Option<&'static str>,
}

fn size(cols: u16, rows: u16) -> PtySize {
    PtySize { rows, cols, ..PtySize::default() }
}

impl Pty {
    /// `before` is the start of a shell command, such as variables or a pipe.
    pub fn start(scratch: &Scratch, before: &str, arguments: &str) -> Self {
        Self::shell(scratch, &format!("{before} exec \"$0\" {arguments}"))
    }

    pub fn shell(scratch: &Scratch, script: &str) -> Self {
        let pair = native_pty_system().openpty(size(80, 24)).unwrap();
        let mut command = CommandBuilder::new("sh");
        command.args(["-c", script, BINARY]);
        command.cwd(scratch.path(""));
        command.env("TERM", "xterm-256color");
        command.env("LC_ALL", "C.UTF-8");
        for name in ["NO_COLOR", "COLORTERM", "COLORFGBG", "GRIDLAB_BACKGROUND", "STY"] {
            command.env_remove(name);
        }
        let child = pair.slave.spawn_command(command).unwrap();
        let descriptor = pair.master.as_raw_fd().unwrap();
        // SAFETY: the descriptor is open for as long as `pair.master` lives.
        let file = unsafe {
            libc::fcntl(descriptor, libc::F_SETFL, libc::O_NONBLOCK);
            File::from(BorrowedFd::borrow_raw(descriptor).try_clone_to_owned().unwrap())
        };
        Self {
            line: Some((pair.master, file)),
            child,
            parser: vt100::Parser::default(),
            received: Vec::new(),
            ground: None,
        }
    }

    /// From now on it reports the cursor, and a ground such as `ffff/ffff/ffff`.
    pub fn answering(mut self, ground: &'static str) -> Self {
        self.ground = Some(ground);
        self
    }

    pub fn screen(&self) -> &vt100::Screen {
        self.parser.screen()
    }

    pub fn pid(&self) -> u32 {
        self.child.process_id().unwrap()
    }

    pub fn press(&mut self, keys: &str) {
        self.line.as_mut().unwrap().1.write_all(keys.as_bytes()).unwrap();
    }

    fn receive(&mut self) {
        let mut chunk = [0; 4096];
        while let Some(Ok(length @ 1..)) = self.line.as_mut().map(|(_, file)| file.read(&mut chunk)) {
            for part in chunk[..length].split_inclusive(|byte| b"n?".contains(byte)) {
                self.parser.process(part);
                self.received.extend(part);
                self.answer();
            }
        }
    }

    fn answer(&mut self) {
        let Some(ground) = self.ground else { return };
        if self.received.ends_with(b"\x1b]11;?") {
            self.press(&format!("\x1b]11;rgb:{ground}\x1b\\"));
        } else if self.received.ends_with(b"\x1b[6n") {
            let (row, column) = self.screen().cursor_position();
            self.press(&format!("\x1b[{};{}R", row + 1, column + 1));
        }
    }

    pub fn expect(&mut self, text: &str) {
        let start = Instant::now();
        wait_until(text, || {
            self.receive();
            let screen = self.parser.screen().contents();
            assert!(start.elapsed() < Duration::from_secs(100), "no `{text}` in\n{screen}");
            screen.contains(text)
        });
    }

    /// How many bytes come in the next so many milliseconds.
    pub fn bytes_within(&mut self, milliseconds: u64) -> usize {
        let before = self.received.len();
        std::thread::sleep(Duration::from_millis(milliseconds));
        self.receive();
        self.received.len() - before
    }

    pub fn resize(&mut self, columns: u16, rows: u16) {
        self.line.as_ref().unwrap().0.resize(size(columns, rows)).unwrap();
    }

    pub fn hang_up(&mut self) {
        self.line = None;
    }

    pub fn exit_status(&mut self) -> u32 {
        wait_until("the process ends", || {
            self.receive();
            self.child.try_wait().unwrap().is_some()
        });
        self.receive();
        self.child.wait().unwrap().exit_code()
    }

    /// Waits for a clean exit that leaves the terminal as it was.
    pub fn expect_restored(&mut self) {
        assert_eq!(self.exit_status(), 0, "{}", self.parser.screen().contents());
        assert!(!self.parser.screen().alternate_screen() && !self.parser.screen().hide_cursor());
        assert_eq!(self.screen().mouse_protocol_mode(), vt100::MouseProtocolMode::None);
        let modes = self.line.as_ref().unwrap().0.get_termios().unwrap().local_flags.bits();
        assert_eq!(modes & (libc::ECHO | libc::ICANON), libc::ECHO | libc::ICANON);
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        if self.child.try_wait().is_ok_and(|status| status.is_none()) {
            crate::support::signal(self.pid(), libc::SIGKILL);
        }
    }
}
