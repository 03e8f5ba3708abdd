//! What is being replayed: one recording or two, and the frame that each stands at.

use anyhow::Result;

use crate::recording::{Alignment, Place, Recording, View, Viewer};
use crate::run::Onlooker;

pub(super) struct Side {
    pub viewer: Viewer,
    /// `None` while the other recording shows an episode that this one lacks.
    pub place: Option<Place>,
    pub view: View,
    pub onlooker: Option<Onlooker>,
}

pub(super) struct Reel {
    /// One or two.
    pub sides: Vec<Side>,
    pub alignment: Alignment,
    pub position: usize,
}

impl Side {
    fn show(&mut self, place: Option<Place>) -> Result<()> {
        let frame = place.map(|place| place.frame);
        if frame != self.place.map(|place| place.frame) {
            // A frame that cannot be read must not leave the one before it on the screen.
            self.place = None;
            self.view = View::default();
            if let Some(frame) = frame {
                self.view = self.viewer.view(frame)?;
                if let Some(onlooker) = &mut self.onlooker {
                    onlooker.look_at(&mut self.viewer, frame)?;
                }
            }
        }
        self.place = place;
        Ok(())
    }
}

impl Reel {
    pub fn new(recordings: Vec<Recording>, alignment: Alignment) -> Self {
        let side = |recording| Side {
            viewer: Viewer::new(recording),
            place: None,
            view: View::default(),
            onlooker: None,
        };
        Self { sides: recordings.into_iter().map(side).collect(), alignment, position: 0 }
    }

    pub fn is_pair(&self) -> bool {
        self.sides.len() > 1
    }

    pub fn last(&self) -> usize {
        self.alignment.positions() - 1
    }

    pub fn show(&mut self, position: usize) -> Result<()> {
        self.position = position;
        let places = self.alignment.places(position);
        self.sides.iter_mut().zip(places).try_for_each(|(side, place)| side.show(place))
    }

    /// A side's file name, or its whole path if the other's is the same.
    pub fn name(&self, side: usize) -> &str {
        fn file_name(side: &Side) -> &str {
            side.viewer.recording().name().trim_end_matches('/').rsplit('/').next().unwrap_or_default()
        }
        let name = file_name(&self.sides[side]);
        let is_shared = self.sides.iter().filter(|other| file_name(other) == name).count() > 1;
        if is_shared { self.sides[side].viewer.recording().name() } else { name }
    }

    /// The text of each side's frame at a position. A side that only waits there has none.
    pub fn texts(&self, position: usize) -> Result<[Option<String>; 2]> {
        let mut texts = [None, None];
        for ((text, side), place) in texts.iter_mut().zip(&self.sides).zip(self.alignment.places(position)) {
            if let Some(Place { frame, is_waiting: false }) = place {
                *text = Some(side.viewer.recording().text(frame)?);
            }
        }
        Ok(texts)
    }

    /// The nearest start of an episode before or after the position, or else the end on that side.
    pub fn episode_start(&self, way: isize) -> Result<usize> {
        if !self.is_pair() {
            self.sides[0].viewer.episode_start(self.position, way)
        } else if way < 0 {
            Ok(self.alignment.pair_at(self.position.saturating_sub(1)).start)
        } else {
            Ok(self.alignment.pair_at(self.position).end.min(self.last()))
        }
    }
}
