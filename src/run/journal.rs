//! `train.log`: what has happened to a run, in dated lines for people to read.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;

use super::Folder;
use crate::console;
use crate::text::one_line;

/// A run trains on if its log cannot be written.
pub(super) struct Journal {
    folder: Folder,
    /// It stays this run's, whatever takes the folder's name.
    file: Option<File>,
}

impl Journal {
    pub fn open(folder: &Folder) -> Self {
        Self { folder: folder.clone(), file: folder.open_log().ok() }
    }

    pub fn write(&self, text: &str) {
        self.copy_warnings();
        self.write_line(text);
    }

    /// For what the command also prints when it ends.
    pub fn write_unless_printed(&self, text: &str) {
        if !self.folder.log_is_stderr() {
            self.write(text);
        }
    }

    pub fn copy_warnings(&self) {
        let warnings = console::take_unlogged_warnings();
        if !warnings.is_empty() && !self.folder.log_is_stderr() {
            warnings.iter().for_each(|warning| self.write_line(warning));
        }
    }

    fn write_line(&self, text: &str) {
        let line = format!("{}  {}", local_time(), one_line(text));
        // A shell's `2>` does not append, so it would write over lines that came another way.
        if self.folder.log_is_stderr() && !console::is_held() {
            console::note(&line);
        } else if let Some(mut file) = self.file.as_ref() {
            let _ = file.write_all(format!("{line}\n").as_bytes());
        }
    }
}

impl Folder {
    pub fn open_log(&self) -> std::io::Result<File> {
        File::options().append(true).create(true).open(self.log())
    }

    /// For a process that does not train the run itself.
    pub(super) fn append_to_log(&self, text: &str) {
        Journal::open(self).write_line(text);
    }

    /// Whether what this process prints goes to the log anyway.
    pub fn log_is_stderr(&self) -> bool {
        let stderr =
            std::io::stderr().as_fd().try_clone_to_owned().and_then(|own| File::from(own).metadata());
        match (stderr, self.log().metadata()) {
            (Ok(stderr), Ok(log)) => stderr.dev() == log.dev() && stderr.ino() == log.ino(),
            _ => false,
        }
    }
}

fn local_time() -> String {
    const FIRST_YEAR: i32 = 1900;
    // SAFETY: calls into the C library that only fill in a plain structure, for which zeros are valid.
    let time = unsafe {
        let now = libc::time(std::ptr::null_mut());
        let mut time: libc::tm = std::mem::zeroed();
        libc::localtime_r(&raw const now, &raw mut time);
        time
    };
    let date = format!("{}-{:02}-{:02}", FIRST_YEAR + time.tm_year, time.tm_mon + 1, time.tm_mday);
    format!("{date} {:02}:{:02}:{:02}", time.tm_hour, time.tm_min, time.tm_sec)
}
