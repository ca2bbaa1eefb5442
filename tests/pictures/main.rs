//! The pictures of nets and state diagrams, and the trace page in a browser.

#[path = "../common/mod.rs"]
pub mod common;
mod trace;

use goi_lang::NodeId;
use goi_lang::front::{self, Source};
use goi_machines::draw::{Diagram, MAX_SHAPES, State, Transition, net_dot, net_svg};
use goi_machines::net::Net;

/// Markup of every kind that a picture or a page could mistake for its own.
const HOSTILE: &str = r#"</script></title><img src=x><b>&lt;"\N]]><!-- é"#;

fn net(source: &Source) -> Net {
    Net::build(&front::check(source, Default::default()).unwrap().program).unwrap()
}

#[test]
fn the_picture_in_the_manual_is_current() {
    let command = "show fib.pcf --stage net --tokens tree --format svg";
    let picture = common::Folder::with(&["examples/fib.pcf"]).run(command).succeeds().stdout;
    assert!(picture == include_str!("../../docs/net.svg"), "in examples/, run `goi-synth {command} > ../docs/net.svg`");
}

/// Left, top, right and bottom.
type Area = [i32; 4];

fn attribute<'a>(element: &'a str, name: &str) -> Option<&'a str> {
    element.split_once(&format!(" {name}=\""))?.1.split('"').next()
}

/// The first rectangle or circle in a line of a picture.
fn area(line: &str) -> Area {
    let number = |name| attribute(line, name).and_then(|text| text.parse::<i32>().ok());
    if let (Some(x), Some(y), Some(r)) = (number("cx"), number("cy"), number("r")) {
        return [x - r, y - r, x + r, y + r];
    }
    let [x, y, width, height] = ["x", "y", "width", "height"].map(|name| number(name).unwrap());
    [x, y, x + width, y + height]
}

fn overlap(a: Area, b: Area) -> bool {
    a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]
}

fn assert_apart(areas: &[Area], name: &str) {
    for (index, &a) in areas.iter().enumerate() {
        assert!(areas[..index].iter().all(|&b| !overlap(a, b)), "{name}: shape {index} covers another");
    }
}

fn assert_tidy(source: &Source) {
    let (net, name) = (net(source), source.name());
    let svg = net_svg(&net, source).unwrap();
    let lines = |mark: &'static str| svg.lines().filter(move |line| line.contains(mark));
    let shapes: Vec<_> = lines("<g id=\"c").map(area).collect();
    assert_eq!(shapes.len(), net.graph.node_count());
    assert_apart(&shapes, name);
    for (own, frame) in net.boxes.keys().zip(lines("class=\"frame\"").map(area)) {
        for id in net.graph.node_indices() {
            let innermost = net.asks_in(id).max(net.supplies_in(id));
            let inside = std::iter::successors(innermost, |&inner| net.boxes[inner].parent).any(|around| around == own);
            assert_eq!(overlap(shapes[id.index()], frame), inside, "{name}: c{} and {own}", id.index());
        }
    }
    for (edge, line) in net.graph.raw_edges().iter().zip(lines("<path id=\"e")) {
        let numbers = attribute(line, "d").unwrap().split(['M', 'L', 'Q', ' ']).filter_map(|n| n.parse().ok());
        for line in numbers.collect::<Vec<i32>>().windows(4).step_by(2) {
            let stretch = [line[0].min(line[2]), line[1].min(line[3]), line[0].max(line[2]), line[1].max(line[3])];
            let mut others = net.graph.node_indices().filter(|&id| id != edge.source() && id != edge.target());
            assert_eq!(others.find(|id| overlap(stretch, shapes[id.index()])), None, "{name}: a wire crosses it");
        }
    }
}

#[test]
fn shapes_keep_clear_of_each_other_and_of_wires_and_stand_in_their_boxes() {
    for path in ["examples", "tests/programs/semantics", "tests/programs/spellings"].map(common::programs_in).concat() {
        assert_tidy(&Source::read(&path).unwrap());
    }
}

/// Has Graphviz read a graph, and gives its picture.
fn graphviz(dot: String) -> String {
    let run = assert_cmd::Command::new("dot").arg("-Tsvg").write_stdin(dot).assert().success().stderr("");
    String::from_utf8(run.get_output().stdout.clone()).unwrap()
}

fn assert_stays_text(svg: &str) {
    assert!(svg.contains(r"&lt;img src=x&gt;&lt;b&gt;&amp;lt;&quot;\N]]&gt;"), "{svg}");
    assert!(!svg.contains("<img"));
}

#[test]
fn source_text_stays_text_in_a_net() {
    let source = Source::new("a.pcf", format!("(1 (*{HOSTILE}*) + 2) @ A"));
    let net = net(&source);
    assert_stays_text(&net_svg(&net, &source).unwrap());
    assert_stays_text(&graphviz(net_dot(&net, &source)));
}

#[test]
fn graphviz_draws_every_box_and_edge() {
    let source = Source::new("located.pcf", include_str!("../programs/semantics/located.pcf"));
    let net = net(&source);
    let svg = graphviz(net_dot(&net, &source));
    assert_eq!(svg.matches("class=\"cluster\"").count(), net.boxes.len());
    assert_eq!(svg.matches("class=\"edge\"").count(), net.graph.edge_count());
}

/// States with transitions forwards, backwards, to themselves and twice to the same state.
fn tangle(states: usize) -> Diagram {
    let state = |index| State { name: format!("s{index}"), lines: vec![HOSTILE.into(); index % 3], node: NodeId::ROOT };
    let leaving = |from| {
        [from + 1, from * 3, from / 2].map(|to: usize| Transition { from, to: to % states, label: format!("to {to}") })
    };
    Diagram {
        states: (0..states).map(state).collect(),
        transitions: (0..states).flat_map(leaving).collect(),
        ..Default::default()
    }
}

#[test]
fn a_state_diagram_shows_every_state_and_transition() {
    for states in [2, 7, 40] {
        let diagram = tangle(states);
        let svg = diagram.svg().unwrap();
        let cards: Vec<_> = svg.lines().filter(|line| line.contains("class=\"name\"")).map(area).collect();
        assert_eq!(cards.len(), states);
        assert_apart(&cards, "diagram");
        for picture in [svg, graphviz(diagram.dot())] {
            assert_eq!(picture.matches(">to ").count(), 3 * states);
            assert_stays_text(&picture);
        }
    }
}

#[test]
fn the_lines_of_a_state_keep_their_indentation() {
    let mut diagram = tangle(1);
    diagram.states[0].lines = vec!["if a".into(), "    b".into()];
    let svg = diagram.svg().unwrap();
    let starts: Vec<i32> =
        svg.split("class=\"line\"").skip(1).map(|text| attribute(text, "x").unwrap().parse().unwrap()).collect();
    assert_eq!(starts[1] - starts[0], 29);
}

#[test]
fn a_picture_past_the_limit_is_refused() {
    let source = Source::new("long.pcf", format!("1{}", " + 1".repeat(MAX_SHAPES)));
    assert_eq!(net_svg(&net(&source), &source).unwrap_err().limit, MAX_SHAPES);
    assert_eq!(tangle(MAX_SHAPES).svg().unwrap_err().limit, MAX_SHAPES);
    assert!(tangle(4_000).svg().unwrap_err().to_string().contains("bends"));
}
