mod dashboard;
mod eval;
mod home;
mod maps;
mod play;
mod replay;
mod views;

pub(crate) use dashboard::Dashboard;
pub(crate) use eval::Eval;
pub(crate) use home::Home;
pub(crate) use maps::Maps;
pub(crate) use play::Play;
pub(crate) use replay::Replay;

use super::screen::Screen;

/// The screen that the app opens on.
pub(crate) struct First(pub(super) Box<dyn Screen>);

macro_rules! may_come_first {
    ($($screen:ty),*) => {$(
        impl From<$screen> for First {
            fn from(screen: $screen) -> Self {
                Self(Box::new(screen))
            }
        }
    )*};
}
may_come_first!(Dashboard, Eval, Home, Maps, Play, Replay);
