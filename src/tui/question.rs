//! A question over a screen, which takes every key until it is answered.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::keys::{Binding, Command};
use super::theme::{ACCENT, STRONG};
use super::widgets::{Space, popup, wrap};

const WIDTH: usize = 60;

pub(super) struct Question {
    title: String,
    text: String,
    /// The command of the one that is chosen goes to the screen.
    pub answers: Vec<Binding>,
}

impl Question {
    /// `refusal` says what happens on "no", which every question has.
    pub fn new(title: &str, text: String, mut answers: Vec<Binding>, refusal: &str) -> Self {
        answers.push(Binding::new(&[KeyCode::Char('n'), KeyCode::Esc], Command::Cancel, "no", refusal));
        Self { title: title.into(), text, answers }
    }

    /// For a screen that cannot be left without deciding what becomes of its training.
    pub fn before_leaving(text: String) -> Self {
        let answers = vec![
            Binding::char('y', Command::StopAndLeave, "stop", "Stop with a checkpoint, and leave"),
            Binding::char('l', Command::LeaveRunning, "leave running", "Leave it running in the background"),
        ];
        Self::new("Stop training?", text, answers, "Stay here")
    }

    /// For a key that is no answer.
    pub fn advice(&self) -> String {
        let keys: Vec<String> = self.answers.iter().map(|answer| answer.label(1, "")).collect();
        format!("Answer {}.", keys.join(" or "))
    }

    pub fn draw(&self, buffer: &mut Buffer) {
        let mut lines =
            wrap(&self.text, WIDTH.min(usize::from(buffer.area.width).saturating_sub(4)), Style::new());
        lines.push(Line::default());
        for answer in &self.answers {
            let key = Span::styled(format!("{}  ", answer.label(1, "")), ACCENT.patch(STRONG));
            lines.push(Line::from_iter([key, answer.help.clone().into()]));
        }
        let area = Space(buffer.area).centre(WIDTH + 4, lines.len() + 2);
        popup(&self.title, area, buffer).lines(lines, buffer);
    }
}
