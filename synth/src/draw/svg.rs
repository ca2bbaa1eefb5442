//! What the SVG pictures share: text, paths, and the page with its key to the nodes.

use super::{colours, excerpt};
use goi_lang::NodeId;

/// In pixels, with `y` growing downwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Point {
    pub x: i32,
    pub y: i32,
}

pub const MARGIN: i32 = 16;
const KEY_HEIGHT: i32 = 28;

const STYLE: &str = "\
.goi text{font:12px 'DejaVu Sans Mono',Menlo,Consolas,monospace;fill:#1b2230}\
.goi .symbol{text-anchor:middle}\
.goi .note{fill:#5d6778;font-style:italic}\
.goi .name{font-weight:bold}\
.goi .wire{fill:none;stroke:#5d6778;stroke-width:1.1}\
.goi .bundle{stroke-width:2.6}\
.goi .frame{fill-opacity:.28;stroke-width:1.4;stroke-dasharray:.1 4;stroke-linecap:round}";

/// Makes text safe in an element or an attribute, of SVG or of HTML.
pub fn escape(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => safe += "&amp;",
            '<' => safe += "&lt;",
            '>' => safe += "&gt;",
            '"' => safe += "&quot;",
            // XML has no way to write these.
            '\0'..='\x08' | '\x0b'..='\x1f' | '\u{fffe}' | '\u{ffff}' => safe.push('\u{fffd}'),
            _ => safe.push(c),
        }
    }
    safe
}

/// The font is monospaced, but East Asian scripts take two cells.
pub fn text_width(text: &str) -> i32 {
    let cells: i32 = text.chars().map(|c| if c < '\u{2e80}' { 1 } else { 2 }).sum();
    (cells * 29 + 3) / 4
}

/// A line of text whose middle is at the height of `at`.
pub fn text(class: &str, at: Point, content: &str) -> String {
    format!(r#"<text class="{class}" x="{}" y="{}">{}</text>"#, at.x, at.y + 4, escape(content))
}

/// A rectangle in a node's colours, with further `attributes`.
pub fn rectangle(corner: Point, size: Point, radius: i32, node: NodeId, attributes: &str) -> String {
    let (fill, stroke) = colours(node);
    let place = format!(r#"x="{}" y="{}" width="{}" height="{}" rx="{radius}""#, corner.x, corner.y, size.x, size.y);
    format!(r#"<rect {place} fill="{fill}" stroke="{stroke}"{attributes}/>"#)
}

/// Path data for horizontal and vertical lines through the points, with round corners.
pub fn rounded_path(points: &[Point]) -> String {
    let mut points = points.to_vec();
    points.dedup();
    let mut data = format!("M{} {}", points[0].x, points[0].y);
    for corner in points.windows(3) {
        let at = corner[1];
        let length = |to: Point| (to.x - at.x).abs() + (to.y - at.y).abs();
        let radius = (length(corner[0]).min(length(corner[2])) / 2).min(9);
        let towards = |to: Point| {
            format!("{} {}", at.x + radius * (to.x - at.x).signum(), at.y + radius * (to.y - at.y).signum())
        };
        data += &format!("L{}Q{} {} {}", towards(corner[0]), at.x, at.y, towards(corner[2]));
    }
    let last = points[points.len() - 1];
    data + &format!("L{} {}", last.x, last.y)
}

/// A whole picture around `body`, which reaches to `extent`. It has a key if there are several nodes.
pub fn page(title: &str, extent: Point, nodes: &[(NodeId, &str)], body: &[String]) -> String {
    let (mut key, mut x, mut height) = (Vec::new(), MARGIN, extent.y + MARGIN);
    if nodes.len() > 1 {
        for &(node, name) in nodes {
            let name = excerpt(name, 24);
            key.push(rectangle(Point { x, y: height }, Point { x: 14, y: 14 }, 7, node, ""));
            key.push(text("key", Point { x: x + 20, y: height + 7 }, &name));
            x += text_width(&name) + 40;
        }
        height += KEY_HEIGHT;
    }
    let width = x.max(extent.x + MARGIN);
    let size = format!(r#"width="{width}" height="{height}""#);
    let head = [
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" class="goi" {size} viewBox="0 0 {width} {height}">"#),
        format!("<title>{}</title>", escape(title)),
        format!("<style>{STYLE}</style>"),
        format!(r##"<rect {size} fill="#fff"/>"##),
    ];
    [&head, body, &key, &["</svg>\n".into()]].concat().join("\n")
}
