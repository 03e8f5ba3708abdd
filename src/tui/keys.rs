//! The key table: one list for each screen drives its input, its key bar and its help.

use crossterm::event::KeyCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Command {
    Back,
    Help,
    /// Moves along the screen's list or timeline.
    Move(Motion),
    Open,
    /// Starts a line of input: a search, a frame number.
    Prompt,
    Type(char),
    Erase,
    Cancel,
    /// The next or previous tab, chart or episode.
    Section(isize),
    /// More or less speed or smoothing.
    Adjust(isize),
    Scroll(isize),
    Pause,
    Act(usize),
    NextSeed,
    Retry,
    Undo,
    Record,
    Hint,
    Autoplay,
    Loop,
    TakeOver,
    Search,
    /// The previous or next of its kind in a recording.
    Match(isize),
    Reward(isize),
    Failure(isize),
    Difference(isize),
    /// The other of two recordings, or the next of several agents.
    Side,
    Metric(isize),
    Axis,
    Stop,
    Play,
    Edit,
    /// A setting goes back to its default.
    Reset,
    ResetAll,
    Train,
    Evaluate,
    Views,
    Save,
    /// Answers to a question.
    Confirm,
    ConfirmAll,
    StopAndLeave,
    LeaveRunning,
    Resume,
    Details,
    /// The previous or next place of a cursor, or run.
    Step(isize),
    /// The previous or next logged value.
    Nudge(isize),
    /// The episodes of an earlier or later evaluation.
    Evaluation(isize),
    Sort,
    Reverse,
    Fold,
    Pin,
    Hide,
    Isolate,
    ShowAll,
    ChooseMetric,
    Cursor,
    Zoom(isize),
    LogScale,
    Outliers,
    Enlarge,
    /// Shows where an agent spent its time.
    Heat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Motion {
    By(isize),
    Pages(isize),
    First,
    Last,
}

impl Motion {
    /// Where it leads from `at` among `count` places.
    pub fn apply(self, at: usize, count: usize, page: usize) -> usize {
        let target = match self {
            Self::By(steps) => at.saturating_add_signed(steps),
            Self::Pages(pages) => at.saturating_add_signed(pages * page as isize),
            Self::First => 0,
            Self::Last => count,
        };
        target.min(count.saturating_sub(1))
    }
}

/// One step round a circle of `count` places.
pub(super) fn step_round(from: usize, way: isize, count: usize) -> usize {
    (from + count).saturating_add_signed(way) % count.max(1)
}

/// One row of the help, and perhaps one item of the key bar.
#[derive(Clone)]
pub(super) struct Binding {
    pub keys: Vec<(KeyCode, Command)>,
    /// The word in the key bar, or empty to be in the help alone.
    pub word: String,
    pub help: String,
}

impl Binding {
    pub fn new(keys: &[KeyCode], command: Command, word: &str, help: &str) -> Self {
        Self { keys: keys.iter().map(|key| (*key, command)).collect(), word: word.into(), help: help.into() }
    }

    pub fn char(key: char, command: Command, word: &str, help: &str) -> Self {
        Self::new(&[KeyCode::Char(key)], command, word, help)
    }

    /// Keys that go both ways, in pairs of back and forth.
    pub fn pair(pairs: &[[KeyCode; 2]], command: fn(isize) -> Command, word: &str, help: &str) -> Self {
        let keys = pairs.iter().flat_map(|[back, forth]| [(*back, command(-1)), (*forth, command(1))]);
        Self { keys: keys.collect(), word: word.into(), help: help.into() }
    }

    /// For a pair whose forward key is the one to name first.
    pub fn reversed(mut self) -> Self {
        self.keys.reverse();
        self
    }

    /// A letter goes forward, and its capital goes back.
    pub fn jump(letter: char, command: fn(isize) -> Command, word: &str, help: &str) -> Self {
        Self::pair(&[[letter.to_ascii_uppercase(), letter].map(KeyCode::Char)], command, word, help)
            .reversed()
    }

    pub fn adjust(word: &str, help: &str) -> Self {
        let mut binding = Self::pair(&[['-', '+'].map(KeyCode::Char)], Command::Adjust, word, help);
        binding.keys.push((KeyCode::Char('='), Command::Adjust(1)));
        binding
    }

    /// The keys of a list that runs down the screen.
    pub fn list(word: &str, help: &str) -> [Self; 3] {
        let ends = |way| Command::Move(if way < 0 { Motion::First } else { Motion::Last });
        let steps = [[KeyCode::Up, KeyCode::Down], ['k', 'j'].map(KeyCode::Char)];
        [
            Self::pair(&steps, |way| Command::Move(Motion::By(way)), word, help),
            Self::pair(
                &[[KeyCode::PageUp, KeyCode::PageDown]],
                |way| Command::Move(Motion::Pages(way)),
                "",
                "A page up or down",
            ),
            Self::pair(&[[KeyCode::Home, KeyCode::End]], ends, "", "First or last"),
        ]
    }

    /// The keys that end a line of input.
    pub fn typing(enter: &str) -> Vec<Self> {
        vec![
            Self::new(&[KeyCode::Enter], Command::Open, enter, ""),
            Self::new(&[KeyCode::Esc], Command::Cancel, "cancel", ""),
            Self::new(&[KeyCode::Backspace], Command::Erase, "", ""),
        ]
    }

    /// The names of the first `most` keys.
    pub fn label(&self, most: usize, separator: &str) -> String {
        self.keys.iter().take(most).map(|(key, _)| key_name(*key)).collect::<Vec<_>>().join(separator)
    }

    /// One or two keys, for the key bar.
    pub fn short_label(&self) -> String {
        let two = self.label(2, "/");
        if two.chars().count() <= 3 { two } else { self.label(1, "") }
    }
}

pub(super) fn key_name(key: KeyCode) -> String {
    match key {
        KeyCode::Char(' ') => "Space".to_owned(),
        KeyCode::Up => "↑".into(),
        KeyCode::Down => "↓".into(),
        KeyCode::Left => "←".into(),
        KeyCode::Right => "→".into(),
        KeyCode::PageUp => "PgUp".into(),
        KeyCode::PageDown => "PgDn".into(),
        KeyCode::BackTab => "S-Tab".into(),
        other => other.to_string(),
    }
}

pub(super) fn command_of(bindings: &[Binding], key: KeyCode) -> Option<Command> {
    bindings
        .iter()
        .flat_map(|binding| &binding.keys)
        .find(|(bound, _)| *bound == key)
        .map(|(_, command)| *command)
}
