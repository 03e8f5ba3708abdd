//! Standard output through a thread of its own, so that work goes on while nobody reads the terminal.

use std::io::{self, Write};
use std::sync::mpsc::{self, SyncSender};
use std::thread::JoinHandle;

/// Each is at most one buffer of 64 KiB. Beyond so many, the work waits after all.
const MAX_WAITING_CHUNKS: usize = 2048;

/// Until [`Spool::start`], it writes directly.
#[derive(Default)]
pub(super) struct Spool(Option<(SyncSender<Vec<u8>>, JoinHandle<()>)>);

impl Spool {
    pub fn start(&mut self) {
        let (sender, chunks) = mpsc::sync_channel::<Vec<u8>>(MAX_WAITING_CHUNKS);
        let write_all = move || {
            let _ = chunks
                .iter()
                .try_for_each(|chunk| io::stdout().write_all(&chunk).and_then(|()| io::stdout().flush()));
        };
        self.0 = std::thread::Builder::new().spawn(write_all).ok().map(|thread| (sender, thread));
    }

    /// Waits until all has been written.
    pub fn finish(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &self.0 {
            None => io::stdout().write(bytes),
            Some((sender, _)) => {
                sender.send(bytes.into()).map(|()| bytes.len()).or(Err(io::ErrorKind::BrokenPipe.into()))
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.0.is_some() { Ok(()) } else { io::stdout().flush() }
    }
}
