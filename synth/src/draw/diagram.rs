//! State diagrams.

use super::layers::{self, Chain, Layers};
use super::svg::{self, Point};
use super::{MAX_SHAPES, dot, excerpt};
use crate::net::TooLarge;
use goi_lang::NodeId;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

const LONGEST_LINE: usize = 64;
const MOST_LINES: usize = 32;
const LABEL_LINE: usize = 24;
const LINE: i32 = 16;
/// From an edge to its label.
const BESIDE: i32 = 5;
const PADDING: i32 = 8;
/// How far a transition from a state to itself stands out.
const LOOP: i32 = 24;

const ARROW: &str = r##"<marker id="arrow" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0L8 4L0 8z" fill="#5d6778"/></marker>"##;

#[derive(Clone, Debug, Default)]
pub struct Diagram {
    pub title: String,
    /// The nodes that the states are on, with their names, for the key.
    pub nodes: Vec<(NodeId, String)>,
    /// The machine starts in the first.
    pub states: Vec<State>,
    pub transitions: Vec<Transition>,
}

#[derive(Clone, Debug)]
pub struct State {
    pub name: String,
    /// What it does. Pictures keep indentation, and cut long lines and long lists short.
    pub lines: Vec<String>,
    pub node: NodeId,
}

#[derive(Clone, Debug)]
pub struct Transition {
    /// Indices into `Diagram::states`.
    pub from: usize,
    pub to: usize,
    /// May be empty.
    pub label: String,
}

impl State {
    /// The name, then the lines.
    fn text(&self) -> Vec<String> {
        let lines = [&self.name].into_iter().chain(&self.lines);
        let indented = |line: &String| {
            let indent = line.chars().take_while(|&c| c == ' ').take(LONGEST_LINE / 2).count();
            " ".repeat(indent) + &excerpt(line, LONGEST_LINE - indent)
        };
        let mut text: Vec<_> = lines.take(MOST_LINES + 1).map(indented).collect();
        if self.lines.len() > MOST_LINES {
            text[MOST_LINES] = format!("… and {} more", self.lines.len() + 1 - MOST_LINES);
        }
        text
    }
}

/// A label in lines, broken after commas. An empty label is one empty line.
fn wrapped(label: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for part in excerpt(label, 2 * LONGEST_LINE).split_inclusive(", ") {
        match lines.last_mut() {
            Some(line) if line.len() + part.len() <= LABEL_LINE => *line += part,
            _ => lines.push(part.into()),
        }
    }
    lines.resize(lines.len().max(1), String::new());
    lines
}

fn notes(corner: Point, lines: &[String]) -> String {
    let rows = (0..).zip(lines).filter(|(_, line)| !line.is_empty());
    rows.map(|(row, line)| svg::text("note", Point { y: corner.y + LINE / 2 + row * LINE, ..corner }, line)).collect()
}

fn text_size(lines: &[String]) -> Point {
    Point { x: lines.iter().map(|line| svg::text_width(line)).max().unwrap_or(0), y: LINE * lines.len() as i32 }
}

/// The picture of a state: a rectangle of text, with the labels of its transitions to itself on its right.
struct Card {
    text: Vec<String>,
    size: Point,
    loops: Vec<String>,
}

impl Card {
    fn room(&self) -> (Point, i32) {
        let labels = text_size(&self.loops);
        let beside = if self.loops.is_empty() { 0 } else { LOOP + labels.x };
        (Point { x: self.size.x + beside, y: self.size.y.max(labels.y) }, self.size.x / 2)
    }
}

impl Diagram {
    fn key(&self) -> Vec<(NodeId, &str)> {
        self.nodes.iter().map(|(node, name)| (*node, name.as_str())).collect()
    }

    pub fn dot(&self) -> String {
        let states = self.states.iter().enumerate().map(|(index, state)| {
            let label: String = state.text().iter().map(|line| dot::escape(line) + "\\l").collect();
            format!(
                "s{index} [label=\"{label}\", penwidth={}, {}];",
                if index == 0 { 2 } else { 1 },
                dot::paint(state.node)
            )
        });
        let transitions = self.transitions.iter().map(|Transition { from, to, label }| {
            format!("s{from} -> s{to} [label=\"{}\"];", dot::escape(&excerpt(label, LONGEST_LINE)))
        });
        dot::graph(&self.title, &self.key(), &states.chain(transitions).collect::<Vec<_>>())
    }

    pub fn svg(&self) -> Result<String, TooLarge> {
        if self.states.len() + self.transitions.len() > MAX_SHAPES {
            return Err(TooLarge { what: "states and transitions in a picture", limit: MAX_SHAPES });
        }
        let card = |state: &State| {
            let text = state.text();
            let inner = text_size(&text);
            Card { text, size: Point { x: inner.x + 2 * PADDING, y: inner.y + PADDING }, loops: Vec::new() }
        };
        let mut cards: Vec<_> = self.states.iter().map(card).collect();
        let (mut edges, mut labels) = (Vec::new(), Vec::new());
        for transition in &self.transitions {
            let label = wrapped(&transition.label);
            if transition.from == transition.to {
                cards[transition.from].loops.extend(label);
            } else {
                let text = text_size(&label);
                let size = if text.x == 0 { Point::default() } else { Point { x: text.x + BESIDE, ..text } };
                edges.push((NodeIndex::new(transition.from), NodeIndex::new(transition.to), size));
                labels.push(label);
            }
        }
        let mut graph = DiGraph::new();
        for card in &cards {
            graph.add_node(card.room());
        }
        graph.extend_with_edges(edges);
        let too_long = TooLarge { what: "bends in the edges of a picture", limit: layers::MAX_SLOTS };
        let layers = layers::arrange(&graph).ok_or(too_long)?;

        let mut body = vec![ARROW.to_string()];
        let ends = ends(&layers, &cards);
        for (chain, label) in layers.chains.iter().zip(&labels) {
            body.push(arrow(&chain_path(&layers, chain, &ends)));
            let at = layers.slots[chain.label].at;
            body.push(notes(Point { x: at.x + BESIDE, ..at }, label));
        }
        for (index, (card, state)) in cards.iter().zip(&self.states).enumerate() {
            body.push(card_shapes(card, layers.slots[index].at, state.node, index == 0));
        }
        Ok(svg::page(&self.title, layers.extent, &self.key(), &body))
    }
}

fn arrow(path: &str) -> String {
    format!(r#"<path class="wire" marker-end="url(#arrow)" d="{path}"/>"#)
}

fn card_shapes(card: &Card, at: Point, node: NodeId, first: bool) -> String {
    let mut shapes = svg::rectangle(at, card.size, 6, node, if first { r#" stroke-width="2.4""# } else { "" });
    for (row, line) in (0..).zip(&card.text) {
        // SVG drops the spaces at the start of a line.
        let indent = svg::text_width(&line[..line.len() - line.trim_start().len()]);
        let start = Point { x: at.x + PADDING + indent, y: at.y + (PADDING + LINE) / 2 + row * LINE };
        shapes += &svg::text(if row == 0 { "name" } else { "line" }, start, line.trim_start());
    }
    let right = at.x + card.size.x;
    if !card.loops.is_empty() {
        shapes += &arrow(&format!("M{right} {}c{LOOP} -8 {LOOP} 20 0 12", at.y + 6));
    }
    shapes + &notes(Point { x: right + LOOP, y: at.y + 2 }, &card.loops)
}

/// Where an edge meets a state, by that state and the edge's next slot. Those on one side are spread along it, in
/// the order in which they leave.
fn ends(layers: &Layers, cards: &[Card]) -> FxHashMap<(usize, usize), Point> {
    let mut ends = FxHashMap::default();
    for (index, (card, slot)) in cards.iter().zip(&layers.slots).enumerate() {
        for (side, y) in slot.neighbours.iter().zip([slot.at.y, slot.at.y + card.size.y]) {
            let mut side = side.clone();
            side.sort_by_key(|&next| layers.slots[next].at.x);
            let count = side.len() as i32;
            let spacing = (card.size.x - 2 * PADDING) / (count + 1);
            for (place, next) in (0..).zip(side) {
                let even = slot.at.x + card.size.x * (place + 1) / (count + 1);
                // An edge that is nearly straight is made so.
                let straight = layers.slots[next].at.x;
                ends.insert(
                    (index, next),
                    Point { x: if (straight - even).abs() < spacing / 2 { straight } else { even }, y },
                );
            }
        }
    }
    ends
}

/// An edge goes straight through each layer, and curves between them.
fn chain_path(layers: &Layers, chain: &Chain, ends: &FxHashMap<(usize, usize), Point>) -> String {
    let [high, ref between @ .., low] = chain.slots[..] else { unreachable!("an edge has two ends") };
    let (start, end) = (ends[&(high, between[0])], ends[&(low, between[between.len() - 1])]);
    let mut points = vec![start, Point { y: layers.slots[high].band[1], ..start }];
    for slot in between.iter().map(|&slot| &layers.slots[slot]) {
        points.extend(slot.band.map(|y| Point { x: slot.at.x, y }));
    }
    points.extend([Point { y: layers.slots[low].band[0], ..end }, end]);
    if chain.upwards {
        points.reverse();
    }
    // The last stretch is straight, for the arrowhead to sit on.
    let last = points.len() - 2;
    points[last].y += if chain.upwards { 6 } else { -6 };
    points.dedup();
    let mut path = format!("M{} {}", points[0].x, points[0].y);
    for pair in points.windows(2) {
        let (from, Point { x, y }) = (pair[0], pair[1]);
        let middle = from.y.midpoint(y);
        path += &if from.x == x { format!("V{y}") } else { format!("C{} {middle} {x} {middle} {x} {y}", from.x) };
    }
    path
}
