// The pages of the PDF. The content arrives as JSON from reports/render/view.py.
#import "blocks.typ": ink, muted, report
#import "pages.typ": pages

#set document(title: report.title, date: none)  // so that the same run gives the same file
#set text(font: report.families, size: 9.5pt, fill: ink, ligatures: false, cjk-latin-spacing: none)
#set par(leading: 0.55em)
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 17mm, bottom: 20mm),
  footer: context {
    set text(size: 7.5pt, fill: muted)
    let letters = report.title.clusters()
    let title = if letters.len() > 80 { letters.slice(0, 79).join() + "…" } else { report.title }
    if report.flag != "" { text(weight: 600, fill: rgb("#8a5800"), upper(report.flag)) + h(1em) }
    title + h(1fr) + counter(page).display("1 / 1", both: true)
  },
)

// The font draws Japanese forms of the shared characters unless it is told the language.
#show regex("\p{Han}+"): set text(lang: "zh")
// A name without spaces may break anywhere, so that it stays in its column.
#show regex("[!-~]{41,}"): word => word.text.clusters().map(box).join()

#show heading: it => block(
  width: 100%, inset: (top: 3mm), stroke: (top: 1.1pt + ink),
  text(size: 14pt, weight: 600, it.body),
)

#pages({
  if report.flag != "" {
    block(fill: rgb("#fbe9c0"), inset: (x: 6pt, y: 4pt), below: 4mm,
      text(size: 8pt, weight: 600, tracking: 0.5pt, fill: rgb("#6b4400"), upper(report.flag)))
  }
  block(below: 0mm, layout(size => {  // a long title shrinks before it wraps
    let share = 0.97 * size.width / calc.max(measure(text(size: 22pt, weight: 600, report.title)).width, 1pt)
    text(size: 22pt * calc.clamp(share, 0.68, 1), weight: 600, report.title)
  }))
  if report.subtitle != "" { block(above: 3.5mm, text(fill: muted, report.subtitle)) }
})
