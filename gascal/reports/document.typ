// Lays out the blocks of document.py. All text arrives as strings, so none of it is markup.
#let doc = json(bytes(sys.inputs.document))
#let ink = rgb("#1f3a5f")
#let verdicts = (PASS: rgb("#1b6e35"), FAIL: rgb("#b3261e"), INCOMPLETE: rgb("#8a5a00"), INCONCLUSIVE: rgb("#8a5a00"))
#let cell(value) = if value in verdicts { text(fill: verdicts.at(value), weight: "bold", value) } else { value }

#set document(title: doc.title + " " + doc.reference)
#set text(font: "DejaVu Sans", size: 8.5pt, lang: "en")
#set par(leading: 0.55em)
#set page(
  paper: "a4",
  margin: (x: 2cm, top: 2.2cm, bottom: 2cm),
  header: if doc.simulated {
    align(center, text(fill: verdicts.FAIL, weight: "bold")[SIMULATED: no real instrument was measured])
  },
  footer: context text(size: 7.5pt, fill: luma(90))[
    #let last = counter(page).final().first()
    #doc.title #doc.reference #h(1fr) Page #counter(page).display() of #last#if here().page() == last [. End of document]
  ],
)
#show heading: set text(fill: ink)
#show heading.where(level: 1): set text(size: 12pt)
#show heading.where(level: 2): set text(size: 9.5pt)
#show heading: set block(above: 1.5em, below: 0.8em)

#let facts(item) = grid(
  columns: (4.6cm, 1fr),
  row-gutter: 0.6em,
  column-gutter: 0.8em,
  ..item.pairs.filter(pair => pair.at(1) != "").map(((label, value)) => (text(fill: luma(80), label), cell(value))).flatten(),
)

#let results(item) = {
  set text(size: 7.5pt)
  let kinds = item.align.clusters()
  let wraps = "w" in kinds
  block(breakable: item.rows.len() > (if wraps { 6 } else { 16 }), table(
    columns: kinds.map(kind => if kind == "w" or (not wraps and kind == "r") { 1fr } else { auto }),
    align: (x, y) => (if kinds.at(x) == "r" { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: (x: 4pt, y: 3pt),
    stroke: (x, y) => (bottom: if y == 0 { 0.6pt + ink } else { 0.3pt + luma(220) }),
    table.header(..item.header.map(strong)),
    ..item.rows.flatten().map(cell),
  ))
}

#text(size: 17pt, weight: "bold", fill: ink, doc.title)

#for section in doc.sections {
  if section.new_page { pagebreak(weak: true) }
  if section.heading != "" { heading(level: section.level, section.heading) }
  for item in section.blocks {
    if item.type == "Paragraph" {
      par(if item.strong { strong(item.text) } else { item.text })
    } else if item.type == "Facts" {
      facts(item)
    } else if item.type == "Grid" {
      results(item)
    } else {
      block(breakable: false)[
        #image(bytes(item.svg), format: "svg", width: 100%, alt: item.caption)
        #text(size: 7.5pt, fill: luma(80), item.caption)
      ]
    }
  }
}
