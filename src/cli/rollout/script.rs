//! Actions that the user gives: in a list, in a file, or line by line through a pipe.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::fd::{AsFd, AsRawFd};
use std::path::Path;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};

use super::action_lines::ActionLines;
use crate::cli::options::is_standard_stream;
use crate::console;
use crate::env::Spec;
use crate::progress::Progress;

const MAX_FILE_BYTES: u64 = 256 << 20;

pub(super) enum Script {
    List(std::vec::IntoIter<Vec<usize>>),
    /// Checked to its end, and then read again as the actions are needed.
    File {
        lines: Box<ActionLines>,
        left: u64,
    },
    Pipe(Box<Pipe>),
}

/// Its writer may be waiting to see each observation.
pub(super) struct Pipe {
    stream: Stream,
    name: String,
    spec: Spec,
    /// `None` until the first action is needed.
    lines: Option<ActionLines>,
    has_ended: bool,
}

#[derive(Clone)]
struct Stream {
    file: Rc<File>,
    /// Once this is false, the stream ends where it would have to wait.
    waits: Rc<Cell<bool>>,
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut watched = libc::pollfd { fd: self.file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: a system call on one valid `pollfd`.
        if !self.waits.get() && unsafe { libc::poll(&raw mut watched, 1, 0) } < 1 {
            return Ok(0);
        }
        self.file.as_ref().read(buffer)
    }
}

impl Script {
    pub fn from_list(list: &str, spec: &Spec) -> Result<Self> {
        let mut depth = 0;
        let parts_steps = |c: char| {
            depth += i32::from(c == '[') - i32::from(c == ']');
            c == ',' && depth == 0
        };
        let words = list.split(parts_steps).filter(|word| !word.trim().is_empty());
        let actions = words.map(|word| spec.parse_step(word)).collect::<Result<Vec<_>>>();
        Ok(Self::List(actions.context("--actions")?.into_iter()))
    }

    pub fn from_file(path: &Path, spec: &Spec) -> Result<Self> {
        if is_standard_stream(path) {
            let stdin = io::stdin().as_fd().try_clone_to_owned().context("cannot read standard input")?;
            return Ok(Self::from_pipe(stdin.into(), "standard input", spec));
        }
        let name = path.display().to_string();
        let mut file = File::open(path).with_context(|| format!("cannot read {name}"))?;
        let metadata = file.metadata()?;
        ensure!(!metadata.is_dir(), "cannot read {name}: it is a folder");
        if !metadata.is_file() {
            return Ok(Self::from_pipe(file, &name, spec));
        }
        ensure!(
            metadata.len() <= MAX_FILE_BYTES,
            "cannot read {name}: it is larger than the limit of {} MiB",
            MAX_FILE_BYTES >> 20
        );

        let progress = Progress::new(format!("Checking {name}"), metadata.len(), "bytes");
        let mut lines = ActionLines::new(file.try_clone()?, &name, spec)?;
        let mut count: u64 = 0;
        while lines.next()?.is_some() {
            count += 1;
            if count.is_multiple_of(1 << 14) {
                progress.set(file.stream_position()?)?;
            }
        }
        if count == 0 {
            console::warn(format!("{name} has no actions"));
        }
        file.rewind()?;
        Ok(Self::File { lines: Box::new(ActionLines::new(file, &name, spec)?), left: count })
    }

    fn from_pipe(file: File, name: &str, spec: &Spec) -> Self {
        let stream = Stream { file: Rc::new(file), waits: Rc::new(Cell::new(true)) };
        Self::Pipe(Box::new(Pipe {
            stream,
            name: name.into(),
            spec: spec.clone(),
            lines: None,
            has_ended: false,
        }))
    }

    pub fn is_spent(&self) -> bool {
        match self {
            Self::List(actions) => actions.len() == 0,
            Self::File { left, .. } => *left == 0,
            Self::Pipe(pipe) => pipe.has_ended,
        }
    }

    /// Where a missing value was skipped on the way to the latest action.
    pub fn gap(&self) -> Option<String> {
        match self {
            Self::List(_) => None,
            Self::File { lines, .. } => lines.gap(),
            Self::Pipe(pipe) => pipe.lines.as_ref()?.gap(),
        }
    }

    /// How many actions were not taken, in words, if there are any. Of a pipe it counts what has come already.
    pub fn left_over(&mut self) -> Option<String> {
        match self {
            _ if self.is_spent() => None,
            Self::List(actions) => Some(format!("{} action(s)", actions.len())),
            Self::File { left, .. } => Some(format!("{left} action(s)")),
            Self::Pipe(pipe) => {
                pipe.stream.waits.set(false);
                matches!(pipe.next(), Ok(Some(_))).then(|| format!("further actions in {}", pipe.name))
            }
        }
    }

    pub fn next(&mut self, before_waiting: impl FnOnce() -> io::Result<()>) -> Result<Option<Vec<usize>>> {
        match self {
            Self::List(actions) => Ok(actions.next()),
            Self::File { lines, left } => {
                let action = lines.next()?;
                *left = if action.is_some() { left.saturating_sub(1) } else { 0 };
                Ok(action)
            }
            Self::Pipe(pipe) => {
                before_waiting()?;
                pipe.next()
            }
        }
    }
}

impl Pipe {
    fn next(&mut self) -> Result<Option<Vec<usize>>> {
        let lines = match &mut self.lines {
            Some(lines) => lines,
            None => self.lines.insert(ActionLines::new(self.stream.clone(), &self.name, &self.spec)?),
        };
        let action = lines.next()?;
        self.has_ended = action.is_none();
        Ok(action)
    }
}
