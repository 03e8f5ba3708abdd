use super::collect_gems::Gems;
use super::prelude::*;

/// The layers are one for each agent, then walls, then gems.
#[derive(Clone)]
pub(super) struct MultiAgent {
    size: Size,
    gems: Gems,
    /// Each agent's cell.
    agents: Vec<usize>,
    /// Whose turn it is. Observations and frames count from 1.
    current: usize,
}

impl Game for MultiAgent {
    const ABOUT: &str = "Collect every gem with agents that take turns\n\
        Each action moves one agent, and the turn then passes to the next, even if a wall or another agent \
        was in the way. Any gem pays 1 to the team. The episode ends when none is left.";
    const LAYER_BRACKETS: [char; 2] = ['[', ']'];

    type Bot = bots::TeamBot;

    fn new(params: &mut Params) -> Result<Self> {
        let size = settings::room(params, 8, 2)?;
        let agents =
            params.int("num_agents", 4, 1..=Layer::NUMBERED_AGENTS.len(), "Agents that take turns")?;
        if agents >= size.interior() {
            let cells = size.interior();
            return Err(usage!(
                "`num_agents={agents}` leaves no room for a gem in the {cells} cells inside the walls"
            ));
        }
        Ok(Self {
            size,
            gems: Gems::new(params, size, agents, agents + 1)?,
            agents: vec![0; agents],
            current: 0,
        })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        [&Layer::NUMBERED_AGENTS[..self.agents.len()], &[Layer::WALL, Layer::GEM]].concat()
    }

    fn step_limit(&self) -> usize {
        (1 + self.agents.len()) * self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        board.add_border(self.wall_layer());
        for (layer, cell) in self.agents.iter_mut().enumerate() {
            *cell = board.place(layer);
        }
        self.gems.scatter(board);
        (self.current, board.agent) = (0, self.agents[0]);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        let ahead = board.ahead(act.offset);
        let blocked = (0..=self.wall_layer()).fold(false, |blocked, layer| blocked | board.has(layer, ahead));
        let cell = std::hint::select_unpredictable(blocked, board.agent, ahead);
        board.shift(self.current, board.agent, cell);
        self.agents[self.current] = cell;
        self.current = if self.current + 1 == self.agents.len() { 0 } else { self.current + 1 };
        board.agent = self.agents[self.current];
        self.gems.collect(board, cell)
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        let team = bots::Team {
            agents: &self.agents,
            current: self.current,
            wall_layer: self.wall_layer(),
            gem_layer: self.gems.layer,
            gems_left: self.gems.left,
        };
        bot.advise(scene, &team)
    }

    fn symbol(&self) -> Option<Symbol> {
        Some(Symbol {
            name: "current_agent",
            value: self.current as u8 + 1,
            highest: self.agents.len() as u8,
        })
    }

    fn status(&self) -> Option<Field> {
        Some(Field::new("current_agent", self.current + 1, Placement::Status).separated_by(" = "))
    }

    fn info(&self) -> Vec<(&'static str, Value)> {
        vec![("current_agent", (self.current + 1).into()), self.gems.info()]
    }

    fn highlight(&self, board: &Board, cell: usize) -> Option<Cell> {
        (cell == board.agent).then(|| next_to_move(self.current))
    }

    fn highlight_legend(&self) -> Option<LegendEntry> {
        Some(LegendEntry { cell: next_to_move(0), meaning: "next to move".into() })
    }
}

impl MultiAgent {
    fn wall_layer(&self) -> usize {
        self.agents.len()
    }
}

fn next_to_move(agent: usize) -> Cell {
    Cell::new(Layer::NUMBERED_AGENTS[agent].look.glyph, Layer::AGENT.look.color)
}
