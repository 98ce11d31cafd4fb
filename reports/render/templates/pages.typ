// Page breaking. Everything is measured first, and the breaks are chosen for the whole report at
// once, to leave the least room empty. Charts and gaps then grow to fill each page.
#import "blocks.typ": column-widths, drawn, growth, key, muted, report

#let (page-width, page-height) = (174mm, 259mm)  // inside the margins, less a little for rounding
#let gap-growth = 5mm
#let ideal-growth = 0.35
#let unbroken-rows = 13  // a longer table may be cut, between pieces of about four rows

// The price of a break before an item; cutting a table costs extra.
// Leaving a quarter of a page empty costs about 19.
#let price = (
  after-summary: -15, between-sections: 0, in-section: 3, in-table: 10, in-profile: 25, glued: 500,
)

#let height-of(body) = measure(block(width: page-width, body)).height

// `draw` takes the extra height. `header` is what a piece of a table adds by opening a page.
#let item(draw, height, above, cost, growth: 0pt, header: 0pt, piece: none) = (
  draw: draw, height: height, above: above, cost: cost, growth: growth, header: header, piece: piece,
)

#let fixed(body, above, cost) = item(_ => body, height-of(body), above, cost)

#let sliced(part, from, to) = {
  let keeps-note = if part.kind == "table" { to == part.rows.len() } else { from == 0 }
  drawn(part + (
    rows: part.rows.slice(from, to),
    title: part.title + if from > 0 and part.title != "" { ", continued" },
    note: if keeps-note { part.at("note", default: "") } else { "" },
  ))
}

#let pieces(part, above, cost, cut-cost) = {
  let count = part.rows.len()
  let is-under(y) = part.kind == "table" and part.rows.at(y).first().muted
  let cuts = (0, ..range(4, count - 3, step: 4).map(y => y + int(is-under(y))), count)
  let part = part + if part.kind == "table" { (widths: column-widths(part, page-width)) }
  let heights = cuts.windows(2).map(ends => height-of(sliced(part, ..ends)))
  let header = heights.at(0) + heights.at(1) - height-of(sliced(part, 0, cuts.at(2)))
  cuts.windows(2).zip(heights).map((((from, to), height)) => {
    let piece = (part: part, from: from, to: to)
    if from == 0 { item(none, height, above, cost, piece: piece) }
    else { item(none, height - header, 0pt, cut-cost, header: header, piece: piece) }
  })
}

#let without-marks(part) = {
  if part.kind == "row" { part + (blocks: part.blocks.map(without-marks)) } else { part + (marks: ()) }
}

#let block-items(part, above, cost, cut-cost) = {
  if part.at("rows", default: ()).len() > unbroken-rows { return pieces(part, above, cost, cut-cost) }
  let height = height-of(drawn(without-marks(part)))
  (item(extra => drawn(part, extra: extra), height, above, cost, growth: growth(part)),)
}

#let section-items(section, opening) = {
  let (items, glued) = ((opening,), true)
  let within = if section.key == none { price.in-section } else { price.in-profile }
  for (order, part) in section.blocks.enumerate() {
    let is-text = part.kind in ("paragraph", "cautions")
    let cost = if glued or (part.at("tone", default: none) == "note") { price.glued } else { within }
    items += block-items(part, if order == 0 or is-text { 5mm } else { 6.5mm }, cost, within + price.in-table)
    glued = order == 0 and part.kind in ("paragraph", "strip")  // it introduces what follows
  }
  items.enumerate().map(((order, each)) => each + (continues: if order > 0 { section.title }))
}

#let all-items(masthead) = for (order, section) in report.sections.enumerate() {
  let mark = if section.key != none { box(baseline: -1.5pt, key(section.key)) + h(7pt) }
  let cost = if order == 1 { price.after-summary } else { price.between-sections }
  section-items(section, fixed(if order == 0 { masthead } else { heading(mark + section.title) }, 9mm, cost))
}

// Only the gaps at which a page could have ended grow; a heading stays close to its text.
#let gap-room(each) = if each.above > 0pt and each.cost < price.glued { gap-growth } else { 0pt }

// How much of its possible growth a page uses, and what that and the room left over cost.
#let fit(height, room, is-last) = {
  let spare = calc.max(page-height - height, 0pt)
  let grown = if room > 0pt { calc.min(spare / room, if is-last { ideal-growth } else { 1 }) } else { 0 }
  let empty = (spare - grown * room) / page-height
  let waste = if is-last { 100 * calc.pow(calc.max(empty - 0.3, 0), 2) } else { 300 * empty * empty }
  (grown: grown, cost: 2 + waste + 4 * calc.pow(grown - ideal-growth, 2))
}

// The cheapest pages, by dynamic programming from the last item back to the first.
#let planned(items) = {
  let count = items.len()
  let best = (none,) * count + ((cost: 0),)
  for from in range(count).rev() {
    let first = items.at(from)
    let (height, room) = (first.header - first.above, -gap-room(first))
    for to in range(from + 1, count + 1) {
      let last = items.at(to - 1)
      height += last.above + last.height
      room += last.growth + gap-room(last)
      if height > page-height and to > from + 1 { break }
      let (grown, cost) = fit(height, room, to == count)
      cost += first.cost + best.at(to).cost
      if best.at(from) == none or cost < best.at(from).cost {
        best.at(from) = (cost: cost, to: to, grown: grown)
      }
    }
  }
  let from = 0
  while from < count {
    let (to, grown) = best.at(from)
    ((items: items.slice(from, to), grown: grown),)
    from = to
  }
}

// The pieces of one table that share a page, as one item again.
#let joined(items) = items.fold((), (done, each) => {
  if each.piece != none and each.piece.from > 0 and done.len() > 0 { done.last().piece.to = each.piece.to }
  else { done.push(each) }
  done
})

#let filled-page((items, grown)) = {
  let section = items.first().continues
  if section != none {
    let name = if section.clusters().len() > 90 { section.clusters().slice(0, 89).join() + "…" } else { section }
    place(top, dy: -7mm, text(size: 8pt, fill: muted, name + ", continued"))
  }
  for (order, each) in joined(items).enumerate() {
    let body = if each.piece == none { (each.draw)(grown * each.growth) }
      else { sliced(each.piece.part, each.piece.from, each.piece.to) }
    block(width: 100%, above: if order > 0 { each.above + grown * gap-room(each) } else { 0pt }, below: 0pt, body)
  }
}

#let pages(masthead) = context planned(all-items(masthead)).map(filled-page).join(pagebreak(weak: true))
