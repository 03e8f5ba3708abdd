//! The eval screen's key table.

use crossterm::event::KeyCode::{self, Char};

use super::Eval;
use crate::tui::keys::{Binding, Command};
use crate::tui::widgets::Zoom;

impl Eval {
    pub(super) fn bindings(&self) -> Vec<Binding> {
        let pause = if self.next_step.is_some() { "pause" } else { "play" };
        let mut keys = Vec::from(Binding::list("episode", "Choose an episode"));
        keys.extend([
            Binding::pair(&[[KeyCode::Left, KeyCode::Right]], Command::Step, "step", "A step back or on"),
            Binding::pair(
                &[[KeyCode::BackTab, KeyCode::Tab]],
                Command::Section,
                "ending",
                "Next or previous ending",
            )
            .reversed(),
            Binding::jump('x', Command::Failure, "failure", "Next or previous failure"),
        ]);
        if self.run.config.setup.env.spec().agents > 1 {
            keys.push(Binding::char('a', Command::Side, "agent", "Follow the next agent"));
        }
        if self.has_bot {
            let help = "Next or previous disagreement with the bot";
            keys.push(Binding::jump('d', Command::Difference, "disagreement", help));
        }
        keys.extend([
            Binding::char('w', Command::Heat, "where", "Where the time went: this episode, or all like it"),
            Binding::char('t', Command::TakeOver, "take over", "Play on from this step"),
            Binding::new(&[KeyCode::Enter], Command::Open, "replay", "Replay the episode"),
        ]);
        if self.has_views {
            keys.push(Binding::char('v', Command::Views, "views", "What the model makes of it"));
        }
        keys.extend([
            Binding::char(' ', Command::Pause, pause, "Play or pause the episode"),
            Binding::pair(&[[Char('f'), Char('l')]], Command::Nudge, "", "First or last step"),
            Binding::pair(
                &[[Char('['), Char(']')]],
                Command::Scroll,
                "",
                "A tenth of the episode back or on",
            ),
            Zoom::binding(),
        ]);
        keys
    }
}
