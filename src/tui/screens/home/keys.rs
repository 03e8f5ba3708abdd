//! The home screen's key table.

use crossterm::event::KeyCode::{self, Char};

use super::tabs::{TABS, Tab};
use super::{Home, Mode};
use crate::tui::keys::{Binding, Command};

impl Home {
    pub(super) fn bindings(&self) -> Vec<Binding> {
        match &self.mode {
            Mode::Browsing => self.browsing_keys(),
            Mode::Searching => Binding::list("choose", "Choose")
                .into_iter()
                .chain([Binding::new(&[KeyCode::Tab], Command::Confirm, "other keys", "")])
                .chain(Binding::typing(TABS[self.tab].verb))
                .collect(),
            Mode::Editing(editor) if editor.is_typing() => Binding::typing("set"),
            Mode::Editing(_) => self.editing_keys(),
            Mode::Reading { .. } => Binding::list("scroll", "Scroll").into(),
        }
    }

    fn browsing_keys(&self) -> Vec<Binding> {
        let tab = &TABS[self.tab];
        let mut keys = vec![Binding::new(&[KeyCode::Enter], Command::Open, tab.verb, tab.help)];
        keys.extend(Binding::list("choose", "Choose"));
        let tabs = [[KeyCode::Left, KeyCode::Right], [KeyCode::BackTab, KeyCode::Tab]];
        keys.push(Binding::pair(&tabs, Command::Section, "tab", "Previous or next tab"));
        let group = if self.list.is_filtered() { "group" } else { tab.group };
        let word = if self.list.group_starts().len() > 1 { group } else { "" };
        keys.push(Binding::pair(
            &[[Char('['), Char(']')]],
            Command::Step,
            word,
            &format!("Previous or next {group}"),
        ));
        keys.push(Binding::char('/', Command::Prompt, "search", "Search names, descriptions and parameters"));
        if !self.list.search.is_empty() {
            keys.push(Binding::new(&[KeyCode::Esc], Command::Cancel, "all", "Clear the search"));
        }
        let details = Binding::char('d', Command::Details, "details", "Read all of the preview's text");
        match tab.kind {
            Tab::Environments => keys.extend([
                Binding::char('e', Command::Edit, "edit", "Edit its parameters"),
                details,
                Binding::char('r', Command::NextSeed, "seed", "Preview the next seed"),
                Binding::char('t', Command::Train, "train", "Train PPO on it, with the default settings"),
                self.bot_key(),
            ]),
            Tab::Configs => {
                keys.extend([
                    Binding::char('e', Command::Edit, "edit", "Edit its settings"),
                    details,
                    self.bot_key(),
                ]);
            }
            Tab::Runs => keys.extend([
                Binding::char('e', Command::Evaluate, "eval", "Evaluate its best checkpoint"),
                Binding::new(&[Char('r'), Char('t')], Command::Resume, "resume", "Go on training it"),
            ]),
            Tab::Recordings => {}
        }
        keys
    }

    fn editing_keys(&self) -> Vec<Binding> {
        let mut keys = vec![Binding::new(&[KeyCode::Enter], Command::Open, "change", "Type another value")];
        keys.extend(Binding::list("choose", "Choose"));
        if self.kind() == Tab::Environments {
            keys.push(Binding::char('p', Command::Play, "play", "Play with these settings"));
        }
        keys.extend([
            Binding::char('t', Command::Train, "train", "Train with these settings"),
            Binding::new(&[Char('x'), KeyCode::Delete], Command::Reset, "default", "Go back to its default"),
            Binding::char('a', Command::ResetAll, "all defaults", "Go back to every default"),
        ]);
        if self.kind() == Tab::Environments {
            keys.push(Binding::char('r', Command::NextSeed, "seed", "Preview the next seed"));
        }
        keys
    }

    fn bot_key(&self) -> Binding {
        let word = if self.demo().is_some_and(|demo| demo.has_bot()) { "bot" } else { "" };
        Binding::char('b', Command::Autoplay, word, "Stop the bot in the preview, or let it play")
    }
}
