//! A drawing as SVG and as PDF.

use std::fmt::Write;

use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use quick_xml::escape::escape;

use super::canvas::{At, Canvas, FONT, Paint, Shape, width_of};
use crate::report::units::printable;

/// The width of a column of a paper, in points.
const COLUMN: f64 = 240.0;

impl Canvas {
    /// With a line for its title on top, if it is to have one.
    pub(in crate::report) fn svg(&self, title: Option<&str>) -> String {
        let (width, top) = (self.width, if title.is_some() { 30.0 } else { 0.0 });
        let height = (self.height + top).ceil();
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 {} {width} {height}\" \
             font-family=\"Helvetica, Arial, sans-serif\" font-size=\"{FONT}\">\n\
             <rect y=\"{0}\" width=\"{width}\" height=\"{height}\" fill=\"#FFFFFF\"/>\n",
            0.0 - top,
        );
        let colour = |paint: &Paint| format!("#{:06X}", paint.0);
        let list = |points: &[At]| {
            points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ")
        };
        // Writing to memory cannot fail.
        let _ = title.map(|title| {
            let (ink, title) = (colour(&Paint::INK), escape(printable(title)));
            writeln!(
                svg,
                r#"<text x="4" y="-10" font-size="15" font-weight="bold" fill="{ink}">{title}</text>"#
            )
        });
        for shape in &self.shapes {
            let _ = match shape {
                Shape::Stroke(points, paint, width) => {
                    writeln!(
                        svg,
                        r#"<polyline points="{}" fill="none" stroke="{}" stroke-width="{width}"/>"#,
                        list(points),
                        colour(paint)
                    )
                }
                Shape::Fill(points, paint) => {
                    writeln!(svg, r#"<polygon points="{}" fill="{}"/>"#, list(points), colour(paint))
                }
                // The length keeps the layout right under any font.
                Shape::Text((x, y), words, paint) => writeln!(
                    svg,
                    r#"<text x="{x:.1}" y="{y:.1}" textLength="{:.1}" lengthAdjust="spacingAndGlyphs" fill="{}">{}</text>"#,
                    width_of(words),
                    colour(paint),
                    escape(words),
                ),
            };
        }
        svg + "</svg>\n"
    }

    /// One page, as wide as a column. Its font is one that every reader of PDF has.
    pub(in crate::report) fn pdf(&self, title: &str) -> Vec<u8> {
        let (scale, mut content) = (COLUMN / self.width, Content::new());
        let place = |&(x, y): &At| [x * scale, (self.height - y) * scale].map(|at| at as f32);
        let trace = |content: &mut Content, points: &[At]| {
            for (index, [x, y]) in points.iter().map(place).enumerate() {
                if index == 0 {
                    content.move_to(x, y)
                } else {
                    content.line_to(x, y)
                };
            }
        };
        for shape in &self.shapes {
            let (Shape::Stroke(_, paint, _) | Shape::Fill(_, paint) | Shape::Text(_, _, paint)) = shape;
            let [red, green, blue] = paint.channels().map(|channel| f32::from(channel) / 255.0);
            match shape {
                Shape::Stroke(points, _, width) if points.len() > 1 => {
                    trace(
                        content.set_stroke_rgb(red, green, blue).set_line_width((width * scale) as f32),
                        points,
                    );
                    content.stroke();
                }
                Shape::Stroke(..) => {}
                Shape::Fill(points, _) => {
                    trace(content.set_fill_rgb(red, green, blue), points);
                    content.fill_nonzero();
                }
                Shape::Text(at, words, _) => {
                    let ([x, y], bytes) = (place(at), words.chars().map(windows_1252).collect::<Vec<_>>());
                    content
                        .set_fill_rgb(red, green, blue)
                        .begin_text()
                        .set_font(Name(b"F"), (FONT * scale) as f32);
                    content.next_line(x, y).show(Str(&bytes)).end_text();
                }
            }
        }
        let (mut pdf, [catalog, pages, page, font, drawing, info]) =
            (Pdf::new(), [1, 2, 3, 4, 5, 6].map(Ref::new));
        pdf.catalog(catalog).pages(pages);
        pdf.document_info(info).title(TextStr(title));
        pdf.pages(pages).kids([page]).count(1);
        let mut sheet = pdf.page(page);
        sheet.parent(pages).contents(drawing).media_box(Rect::new(
            0.0,
            0.0,
            COLUMN as f32,
            (self.height * scale) as f32,
        ));
        sheet.resources().fonts().pair(Name(b"F"), font);
        sheet.finish();
        pdf.type1_font(font).base_font(Name(b"Helvetica")).encoding_predefined(Name(b"WinAnsiEncoding"));
        pdf.stream(drawing, &content.finish());
        pdf.finish()
    }
}

fn windows_1252(character: char) -> u8 {
    match character {
        '…' => 0x85,
        '–' => 0x96,
        _ => u8::try_from(character).unwrap_or(b'?'),
    }
}
