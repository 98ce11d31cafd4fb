// One function for each kind of block in reports/render/view.py.
#let report = json(bytes(sys.inputs.report))
#let (ink, muted, rule, faint) = ("ink", "muted", "rule", "grid").map(name => rgb(report.colours.at(name)))
#let zero-stroke = 0.5pt + rgb("#8b95a1")
#let plot-height = 38mm  // the least; a chart grows to fill its page

#let pen(style, width, unit: none) = stroke(
  paint: rgb(style.colour), thickness: width, join: "round",
  dash: if style.dash.len() > 0 { style.dash.map(length => length * if unit == none { width } else { unit }) },
)

#let dot(style, size) = if style.dash.len() > 0 {
  circle(width: size, stroke: 1.1pt + rgb(style.colour))
} else {
  circle(width: size, fill: rgb(style.colour), stroke: 0.4pt + white)
}

#let centred(x, y, body) = place(dx: x, dy: y, box(width: 0pt, height: 0pt, align(center + horizon, body)))

#let key(style) = box(height: 5.5pt, align(horizon, {
  if style.shape == "line" { line(length: 12pt, stroke: pen(style, 1.8pt, unit: 1.2pt)) }
  else if style.shape == "area" { rect(width: 6pt, height: 6pt, radius: 1pt, fill: rgb(style.colour)) }
  else { dot(style, 5.5pt) }
}))

// Text whose words may break anywhere if they are wider than their column.
#let fitted(words, width) = words.split(" ").map(word => {
  if measure(word).width > width { word.clusters().map(box).join() } else { word }
}).join(" ")

#let title(part) = if part.title != "" {
  block(below: 2.6mm, text(size: 10.5pt, weight: 600, part.title))
}
#let note(words, ..spacing) = if words != "" { block(..spacing, text(size: 8pt, fill: muted, words)) }
#let caption(part) = title(part) + note(part.note, above: 2.2mm, below: 2.2mm)

#let paragraph(part) = {
  if part.tone == "lead" { text(size: 11.5pt, part.text) }
  else if part.tone == "note" { note(part.text) }
  else { part.text }
}

#let cautions(part) = block(
  width: 100%, fill: rgb("#fdf6e7"), stroke: (left: 2pt + rgb("#c98200")), inset: (x: 8pt, y: 6pt),
  text(size: 9pt, stack(spacing: 10pt, ..part.texts.map(words => par(words)))),
)

#let strip(part) = title(part) + block(width: 100%, fill: rgb("#f4f6f8"), inset: (x: 9pt, y: 9pt), layout(size => {
  let count = calc.ceil(part.rows.len() / calc.ceil(part.rows.len() / 6))  // of columns
  let cells-at(scale) = part.rows.map(((name, words)) => stack(
    spacing: 5pt, text(size: 7.5pt, fill: muted, name), text(size: scale * 9pt, weight: 600, words),
  ))
  let width-of(cells) = range(count).map(x => calc.max(
    ..range(x, cells.len(), step: count).map(at => measure(cells.at(at)).width),
  )).sum()
  let room = size.width - 12pt * count
  let cells = cells-at(calc.clamp(room / calc.max(width-of(cells-at(1)), 1pt), 0.85, 1))  // shrink, then wrap
  let spare = size.width - width-of(cells)
  let gap = calc.max(10pt, spare / calc.max(count - 1, 1) - 0.1pt)
  grid(columns: count, column-gutter: gap, row-gutter: 9pt, ..cells)
}))

#let facts(part) = title(part) + {
  set text(size: 8.5pt)
  table(
    columns: (36mm, 1fr), inset: (left: 0pt, right: 6pt, y: 4pt),
    stroke: (_, y) => (top: if y == 0 { 0.5pt + rule } else { 0.4pt + faint }, bottom: 0.4pt + faint),
    ..part.rows.map(((name, words)) => (text(fill: muted, name), words)).flatten(),
  )
}

#let table-cell(cell, x, width: none) = {
  let indent = if cell.key != none or (cell.muted and x == 0) { 17pt } else { 0pt }
  let words = text(
    weight: if cell.strong { 600 } else { 400 }, fill: if cell.muted { muted } else { ink },
    if width == none { cell.text } else { fitted(cell.text, width - indent) },
  )
  if indent == 0pt { words } else { grid(columns: (indent, auto), if cell.key != none { key(cell.key) }, words) }
}

// Numbers get the width that they need, text what it needs of the rest; all share what is left.
#let column-widths(part, total) = {
  let count = part.header.len()
  let widths = range(count).map(x => 8.1pt + calc.max(
    ..part.rows.map(cells => measure(table-cell(cells.at(x), x)).width),
    ..part.header.at(x).split(" ").map(word => measure(text(size: 8pt, word)).width),
  ))
  let texts = calc.min(part.text_columns, count)
  let room = total - widths.slice(texts).sum(default: 0pt)
  for (done, x) in range(texts).sorted(key: x => widths.at(x)).enumerate() {
    widths.at(x) = calc.min(widths.at(x), calc.max(room / (texts - done), 18mm))
    room -= widths.at(x)
  }
  widths.map(width => width + room / count)
}

#let ruled-table(part, widths) = {
  let is-text(x) = x < part.text_columns
  // A row that starts with a muted cell belongs to the row above it.
  let is-under(y) = 0 < y and y <= part.rows.len() and part.rows.at(y - 1).first().muted
  let shown((x, cell)) = table.cell(
    breakable: false, table-cell(cell, x, width: if is-text(x) { widths.at(x) - 8pt }),
  )
  table(
    columns: widths,
    align: (x, y) => (if is-text(x) { left } else { right }) + (if y == 0 { bottom } else { top }),
    inset: (x, y) => (
      left: if is-text(x) { 0pt } else { 8pt }, right: if is-text(x) { 8pt } else { 0pt },
      top: if is-under(y) { 2.2pt } else { 4.8pt }, bottom: if is-under(y + 1) { 2.2pt } else { 4.8pt },
    ),
    stroke: (_, y) => (bottom: if y == 0 { 0.6pt + ink } else if not is-under(y + 1) { 0.4pt + faint }),
    table.header(..part.header.map(heading => text(size: 8pt, fill: muted, heading))),
    ..part.rows.map(cells => cells.enumerate().map(shown)).flatten(),
  )
}

#let ruled(part) = {
  title(part)
  set text(size: 9pt)
  if part.rows.len() > 0 { layout(size => ruled-table(part, if "widths" in part { part.widths } else { column-widths(part, size.width) })) }
  note(part.note, above: 2.4mm)
}

#let heatmap(part) = caption(part) + {
  let count = part.header.len()
  set text(size: if count > 16 { 6.5pt } else { 8pt })
  let label(words) = text(fill: muted, words)
  let shown(x, cell) = table.cell(
    fill: rgb(cell.fill), text(weight: if part.total and x == count - 1 { 600 } else { 400 }, cell.text),
  )
  table(
    columns: (auto,) + (1fr,) * count, stroke: 1.2pt + white,
    align: (x, _) => horizon + if x == 0 { left } else { center },
    inset: (x, _) => (left: 0pt, right: if x == 0 { 6pt } else { 0pt }, y: if part.long { 3.4pt } else { 5.2pt }),
    table.header(
      ..if part.across != "" { ([], table.cell(colspan: count, label(part.across))) },
      label(part.down), ..part.header.map(label),
    ),
    ..part.rows.map(line => (label(line.label), ..line.cells.enumerate().map(pair => shown(..pair)))).flatten(),
  )
}

#let bar-grid(part, size) = {
  let weighted(bar, words) = text(weight: if bar.total { 600 } else { 400 }, words)
  let widest = calc.max(0pt, ..part.rows.map(bar => measure(weighted(bar, bar.label)).width))
  let labels = calc.min(widest + 0.1pt, 0.38 * size.width)
  let drawn(bar) = {
    let label = fitted(bar.label, labels)
    let height = measure(block(width: labels, label)).height + 9.5pt
    let track = box(width: 100%, height: height, {
      place(line(start: (part.zero * 100%, 0%), end: (part.zero * 100%, 100%), stroke: zero-stroke))
      if bar.span != none {
        let (start, end) = bar.span.map(share => (share * 100%, 50%))
        let stroke = if bar.dot == none { 7pt + rgb(bar.key.colour) } else { pen(bar.key, 1.2pt) }
        place(line(start: start, end: end, stroke: stroke))
      }
      if bar.dot != none { centred(bar.dot * 100%, 50%, dot(bar.key, 5.5pt)) }
    })
    (weighted(bar, label), track, weighted(bar, bar.text))
  }
  grid(
    columns: (labels, 1fr, auto), column-gutter: 7pt, align: (horizon, horizon, right + horizon),
    ..part.rows.map(drawn).flatten(),
  )
}

#let bars(part) = caption(part) + {
  set text(size: 8.5pt)
  set par(leading: 0.4em)
  layout(size => bar-grid(part, size))
}

#let legend(entries) = if entries.len() > 0 {
  set text(size: 8pt)
  set par(leading: 0.65em)
  block(above: 2.6mm, entries.map(entry => box(key(entry.key) + h(4pt) + entry.label)).join(h(11pt, weak: true)))
}

#let mark(part) = for run in part.runs {
  let points = run.map(value => value / report.resolution * 100%).chunks(2)
  if part.key.shape == "dot" {
    for (x, y) in points { centred(x, y, dot(part.key, 6.5pt)) }
  } else {
    let steps = (curve.move(points.first()), ..points.slice(1).map(curve.line))
    let paint = rgb(part.key.colour)
    place(if part.key.shape == "line" { curve(stroke: pen(part.key, 0.85pt), ..steps) } else { curve(fill: paint, ..steps) })
  }
}

#let plot(part, height) = pad(left: part.gutter * 4.2pt + 8pt, right: 7pt, top: 2mm, bottom: 5mm, box(width: 100%, height: height, {
  set text(size: 7.5pt, fill: muted)
  let level(at, stroke) = place(dy: at * 100%, line(length: 100%, stroke: stroke))
  for (at, words) in part.y_ticks {
    level(at, 0.4pt + faint)
    place(dx: -64pt, dy: at * 100% - 5pt, box(width: 60pt, height: 10pt, align(right + horizon, words)))
  }
  level(1, 0.5pt + rule)
  for (at, words) in part.x_ticks {
    place(dx: at * 100%, dy: 100%, line(angle: 90deg, length: 2.5pt, stroke: 0.5pt + rule))
    place(dx: at * 100% - 30pt, dy: 100% + 5.5pt, box(width: 60pt, align(center, words)))
  }
  if part.rule != none { level(part.rule, zero-stroke) }
  for name in part.names.filter(name => name.moved) {
    place(line(start: name.dot.map(share => share * 100%), end: (name.x * 100%, name.y * 100%), stroke: zero-stroke))
  }
  for each in part.marks { mark(each) }
  for name in part.names {
    let (side, back) = if name.before { (right, 200pt) } else { (left, 0pt) }
    let words = align(side + horizon, text(size: 7pt, fill: ink, name.text))
    place(dx: name.x * 100% - back, dy: name.y * 100% - 5pt, box(width: 200pt, height: 10pt, words))
  }
}))

#let chart-body(part, extra) = {
  note(part.y_label, below: 1mm)
  block(above: 0mm, below: 0mm, plot(part, part.height * plot-height + extra))
  align(center, note(part.x_label, above: 0.5mm, below: 0mm))
  legend(part.legend)
}

#let drawers = (
  paragraph: paragraph, cautions: cautions, strip: strip, facts: facts, table: ruled,
  heatmap: heatmap, bars: bars, intervals: bars,
)

// Any block, with `extra` added to the height of its charts.
#let drawn(part, extra: 0pt) = {
  if part.kind == "chart" { return caption(part) + chart-body(part, extra) }
  if part.kind != "row" { return drawers.at(part.kind)(part) }
  let halves = part.blocks.map(each => if part.legend.len() > 0 { each + (legend: ()) } else { each })
  // Two plots start level even if one caption is the longer.
  let cells = if halves.all(each => each.kind == "chart") {
    halves.map(caption) + halves.map(each => chart-body(each, extra))
  } else { halves.map(drawn.with(extra: extra)) }
  block(below: 0mm, grid(columns: (1fr, 1fr), column-gutter: 8mm, row-gutter: 2.2mm, ..cells))
  legend(part.legend)
}

// The extra height that a block can take and still look well.
#let growth(part) = {
  if part.kind == "chart" { part.height * 48mm }
  else if part.kind == "row" { 0.7 * calc.min(..part.blocks.map(growth)) }
  else { 0pt }
}
