//! What the DOT pictures share.

use super::colours;
use goi_lang::NodeId;

/// Text inside quotes, which Graphviz will not read as an escape or an entity.
pub fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace(char::is_control, " ")
}

/// The attributes that colour a shape by its node.
pub fn paint(node: NodeId) -> String {
    let (fill, outline) = colours(node);
    format!(r#"fillcolor="{fill}", color="{outline}""#)
}

/// A whole graph around `body`. It has a key if there are several nodes.
pub fn graph(title: &str, nodes: &[(NodeId, &str)], body: &[String]) -> String {
    let mut lines = vec![format!("digraph \"{}\" {{", escape(title))];
    lines.push("  graph [fontname=monospace, fontsize=11, labeljust=l, nodesep=0.3, ranksep=0.25];".into());
    lines.push(
        "  node [fontname=monospace, fontsize=11, shape=box, style=\"filled,rounded\", width=0.3, height=0.3];".into(),
    );
    lines.push("  edge [fontname=monospace, fontsize=10, color=\"#5d6778\", arrowsize=0.6];".into());
    lines.extend(body.iter().map(|line| format!("  {line}")));
    if nodes.len() > 1 {
        lines.extend(
            nodes.iter().map(|&(node, name)| format!("  {node} [label=\"@ {}\", {}];", escape(name), paint(node))),
        );
    }
    lines.join("\n") + "\n}\n"
}
