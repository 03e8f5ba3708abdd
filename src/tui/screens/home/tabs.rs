//! The tabs of the home screen.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tab {
    Environments,
    Recordings,
    Runs,
    Configs,
}

pub(super) struct TabText {
    pub kind: Tab,
    pub name: &'static str,
    /// What Enter does.
    pub verb: &'static str,
    pub help: &'static str,
    /// What its list is grouped by.
    pub group: &'static str,
}

pub(super) const TABS: [TabText; 4] = [
    TabText { kind: Tab::Environments, name: "Environments", verb: "play", help: "Play it", group: "family" },
    TabText { kind: Tab::Recordings, name: "Recordings", verb: "replay", help: "Replay it", group: "group" },
    TabText {
        kind: Tab::Configs,
        name: "Train",
        verb: "train",
        help: "Start a run in runs/",
        group: "group",
    },
    TabText { kind: Tab::Runs, name: "Runs", verb: "watch", help: "Watch it", group: "folder" },
];
