//! A game and a set of controls, made into an environment.

use std::sync::Arc;

use anyhow::Result;
use serde_json::{Map, Value};

use super::board::{AGENT, Board, Size};
use super::bots::{Advice, GAME_OVER, Scene};
use super::controls::{Act, Action, Controls, Direction};
use super::game::Game;
use super::layers::{self, Layer};
use super::view::View;
use crate::env::{
    ActionSpace, Actions, Bot, Env, GaveUp, Layout, ObsKind, ObsMut, ObsSpace, Outcome, Params, Rng, Spec,
    StepLimit,
};
use crate::frame::{Cell, Field, Frame, Panel, Placement};
use crate::worlds::Entry;

/// The registry's entry for `GridWorlds-<name>-v0`.
pub(super) fn entry<G: Game>(name: &str, controls: Controls) -> Entry {
    let (summary, rules) = G::ABOUT.split_once('\n').unwrap_or((G::ABOUT, ""));
    let about = match controls {
        Controls::Directed => format!(
            "{summary}, turning to steer\n{rules} The agent faces one way: it moves forward or backward, \
             and a turn takes a step."
        ),
        _ => G::ABOUT.to_owned(),
    };
    Entry::new(&format!("GridWorlds-{name}-v0"), &about, move |params| {
        let world = World::<G>::new(params, controls)?;
        let limit = world.game.step_limit().min(u32::MAX as usize);
        StepLimit::wrap(world, params, limit)
    })
}

/// What never changes, shared by all copies of a world.
struct Design {
    spec: Spec,
    layers: Vec<Layer>,
    view: View,
    directed: bool,
    observes_view: bool,
    /// By action and direction. Looking these up spares a step from branching on its action.
    effects: Vec<[(Act, Direction); 4]>,
}

#[derive(Clone)]
pub(super) struct World<G> {
    game: G,
    board: Board,
    /// Always down in a world without directions.
    facing: Direction,
    reward: f64,
    done: bool,
    design: Arc<Design>,
}

impl<G: Game> World<G> {
    fn new(params: &mut Params, controls: Controls) -> Result<Self> {
        let game = G::new(params)?;
        let (size, layers) = (game.size(), game.layers());
        let directed = controls == Controls::Directed;
        let help = "What the agent observes: `map`, or the partial `view`";
        let observes_view = params.choice("observation", &[("map", false), ("view", true)], help)?;
        let view = View::new(params, size, directed)?;
        if !observes_view && !G::SHOWS_VIEW {
            params.warn_of_unused(&["view_height", "view_width"], "without `observation=view`");
        }

        let actions = controls.actions(G::HANDS);
        let spec = Self::specify(&game, &actions, if observes_view { view.size } else { size }, directed);
        let resolve = |action: &Action| Direction::ALL.map(|facing| action.resolve(facing, size.width));
        let effects = actions.iter().map(resolve).collect();
        let board = Board::new(size, layers.len());
        let design = Arc::new(Design { spec, layers, view, directed, observes_view, effects });
        Ok(Self { game, board, facing: Direction::Down, reward: 0.0, done: false, design })
    }

    fn specify(game: &G, actions: &[Action], observed: Size, directed: bool) -> Spec {
        let layers = game.layers();
        let shape = [layers.len(), observed.height, observed.width];
        let mut space = ObsSpace::new(Layout::Tuple).with("map", ObsKind::Flags, &shape);
        if let Some(symbol) = game.symbol() {
            let counts = vec![usize::from(symbol.highest) + 1];
            space = space.with(symbol.name, ObsKind::Symbols { counts }, &[]);
        }
        if directed {
            space = space.with("dir", ObsKind::Symbols { counts: vec![4] }, &[]);
        }

        let names: Vec<&str> = actions.iter().map(|action| action.name).collect();
        let mut spec = Spec::new(ActionSpace::discrete(&names), space);
        for (number, action) in actions.iter().enumerate() {
            spec = spec.with_key(action.key, number);
        }
        for (number, layer) in layers.iter().enumerate() {
            let look = if directed && number == AGENT { layers::arrow(Direction::Right) } else { layer.look };
            spec = spec.with_legend(look, layer.meaning);
        }
        spec.legend.extend(game.highlight_legend());
        spec
    }

    /// How a map cell is drawn in a panel where the agent points towards `facing`.
    fn look(&self, cell: usize, facing: Direction) -> Cell {
        if let Some(look) = self.game.highlight(&self.board, cell) {
            return look;
        }
        let layers = &self.design.layers;
        let Some(top) = self.board.first_layer(cell) else { return layers::FLOOR };
        let look =
            if top == AGENT && self.design.directed { layers::arrow(facing) } else { layers[top].look };
        match (top + 1..layers.len()).find(|layer| self.board.has(*layer, cell)) {
            Some(below) => look.over(layers[below].look),
            None => look,
        }
    }

    fn map_panel(&self) -> Panel {
        let Size { height, width } = self.board.size();
        let (row, column) = self.board.row_and_column(self.board.agent);
        let look = |row, column| self.look(self.board.cell(row, column), self.facing);
        let mut panel = Panel::new("tile_map", "Map", height, width, look).focused_on(row, column);
        panel.chain = self.game.chain().into_iter().map(|cell| self.board.row_and_column(cell)).collect();
        panel
    }

    fn view_panel(&self) -> Panel {
        let view @ View { size, anchor } = self.design.view;
        let source = view.source(&self.board, self.facing);
        let look =
            |row, column| source(row, column).map_or(layers::FLOOR, |cell| self.look(cell, Direction::Down));
        Panel::new("sub_tile_map", "View", size.height, size.width, look).focused_on(anchor.0, anchor.1)
    }
}

impl<G: Game> Env for World<G> {
    fn spec(&self) -> &Spec {
        &self.design.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        (self.reward, self.done) = (0.0, false);
        self.board.clear();
        self.board.rng = Rng::new(seed);
        self.game.reset(&mut self.board, seed)?;
        if self.design.directed {
            self.facing = Direction::ALL[self.board.rng.below(4)];
        }
        Ok(())
    }

    #[inline]
    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        let (act, facing) = self.design.effects[actions.single()][self.facing as usize];
        let outcome = self.game.step(&mut self.board, act);
        (self.facing, self.reward, self.done) = (facing, outcome.reward, outcome.terminated);
        outcomes[0] = outcome;
    }

    fn observe(&self, out: ObsMut<'_>) {
        let symbol = self.game.symbol().map(|symbol| symbol.value);
        let direction = self.design.directed.then_some(self.facing as u8);
        let mut end = out.bytes.len();
        for scalar in [direction, symbol].into_iter().flatten() {
            end -= 1;
            out.bytes[end] = scalar;
        }
        match self.state() {
            Some(map) => out.bytes[..end].copy_from_slice(map),
            None => self.design.view.write(&self.board, self.facing, &mut out.bytes[..end]),
        }
    }

    fn frame(&self) -> Frame {
        let mut panels = vec![self.map_panel()];
        if G::SHOWS_VIEW || self.design.observes_view {
            panels.push(self.view_panel());
        }
        let actions = julia_symbols(&self.design.spec.actions.names(), ['(', ')']);
        let layer_names: Vec<&str> = self.design.layers.iter().map(|layer| layer.name).collect();
        let fields = [
            Some(Field::new("reward", format_args!("{:.1}", self.reward), Placement::TextOnly)),
            Some(Field::new("done", self.done, Placement::TextOnly)),
            self.game.status(),
            Some(Field::new("action_names", actions, Placement::TextOnly)),
            Some(Field::new(
                "object_names",
                julia_symbols(&layer_names, G::LAYER_BRACKETS),
                Placement::TextOnly,
            )),
        ];
        Frame::new(panels, fields.into_iter().flatten().collect())
    }

    #[inline]
    fn state(&self) -> Option<&[u8]> {
        (!self.design.observes_view).then(|| self.board.flags())
    }

    fn heap_bytes(&self) -> usize {
        self.board.flags().len() + self.game.heap_bytes()
    }

    fn ending(&self) -> Option<&'static str> {
        // Every game charges for a loss, and pays for a win.
        if self.done && self.reward < 0.0 { self.game.loss(&self.board) } else { None }
    }

    fn endings(&self) -> Vec<&'static str> {
        G::ENDINGS.to_vec()
    }

    fn info(&self) -> Map<String, Value> {
        self.game.info().into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
    }

    fn bot(&self) -> Option<Box<dyn Bot>> {
        Some(Box::new(GameBot::<G>(G::Bot::default())))
    }
}

struct GameBot<G: Game>(G::Bot);

impl<G: Game> Bot for GameBot<G> {
    fn reset(&mut self) {
        self.0 = G::Bot::default();
    }

    fn advise(&mut self, env: &dyn Env) -> Advice {
        let world = env.find::<World<G>>().ok_or(GaveUp("it was made for another environment"))?;
        if world.done {
            return Err(GAME_OVER);
        }
        let facing = world.design.directed.then_some(world.facing);
        world.game.advise(&mut self.0, &Scene::new(&world.board, &world.design.effects, facing))
    }

    fn needs_history(&self) -> bool {
        false
    }
}

fn julia_symbols(names: &[&str], [open, close]: [char; 2]) -> String {
    format!("{open}:{}{close}", names.join(", :"))
}
