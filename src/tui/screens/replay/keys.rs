//! The replay screen's key table.

use crossterm::event::KeyCode::{self, Char};

use super::{Prompt, Replay};
use crate::tui::keys::{Binding, Command, Motion};
use crate::tui::widgets::Zoom;

impl Replay {
    pub(super) fn bindings(&self) -> Vec<Binding> {
        match self.input {
            Some((Prompt::Seek, _)) => return Binding::typing("go"),
            Some((Prompt::Search, _)) => return Binding::typing("search"),
            None => {}
        }
        let steps = [[KeyCode::Left, KeyCode::Right], [Char('p'), Char('n')]];
        let pages = [[KeyCode::PageUp, KeyCode::PageDown]];
        let pause = if self.clock.is_some() { "pause" } else { "play" };
        let mut keys = vec![
            Binding::char(' ', Command::Pause, pause, "Play or pause"),
            Binding::pair(&steps, |way| Command::Move(Motion::By(way)), "step", "Previous or next frame"),
        ];
        if self.reel.is_pair() {
            keys.push(Binding::jump('d', Command::Difference, "differ", "Next or previous first difference"));
            keys.push(Binding::new(
                &[KeyCode::Tab, KeyCode::BackTab],
                Command::Side,
                "side",
                "Choose the side to take over",
            ));
        }
        let match_word = if self.pattern.is_some() { "match" } else { "" };
        keys.extend([
            Binding::pair(&[[Char('['), Char(']')]], Command::Section, "episode", "Previous or next episode"),
            Binding::char('/', Command::Search, "search", "Search the frames' text"),
            Binding::jump('m', Command::Match, match_word, "Next or previous match"),
            Binding::jump('r', Command::Reward, "reward", "Next or previous reward (+)"),
            Binding::jump('x', Command::Failure, "failure", "Next or previous failure (x)"),
            Binding::char('t', Command::TakeOver, "take over", "Play on from this frame"),
            Binding::adjust("speed", "Slower or faster"),
            Binding::char('g', Command::Prompt, "seek", "Seek a frame number or a percentage"),
            Binding::new(&[Char('f'), KeyCode::Home], Command::Move(Motion::First), "first", "First frame"),
            Binding::new(&[Char('l'), KeyCode::End], Command::Move(Motion::Last), "last", "Last frame"),
            Zoom::binding(),
            Binding::pair(&pages, |way| Command::Move(Motion::Pages(way)), "", "A tenth back or forward"),
            Binding::char('o', Command::Loop, "loop", "Loop, or stop at the end"),
            Binding::pair(&[[KeyCode::Up, KeyCode::Down]], Command::Scroll, "", "Scroll a frame's text"),
        ]);
        if self.scan.is_some() || self.pattern.is_some() {
            keys.push(Binding::new(&[KeyCode::Esc], Command::Cancel, "", "End the search"));
        }
        keys
    }
}
