// Lays out the blocks of document.py. All text arrives as strings, so none of it is markup.
#let doc = json(bytes(sys.inputs.document))
#let image-bytes = bytes(json(bytes(sys.inputs.image)))
#let ink = rgb("#1f3a5f")
#let verdicts = (PASS: rgb("#1b6e35"), FAIL: rgb("#b3261e"), INCOMPLETE: rgb("#8a5a00"), INCONCLUSIVE: rgb("#8a5a00"))
#let cell(value) = if value in verdicts { text(fill: verdicts.at(value), weight: "bold", value) } else { value }

#set document(title: doc.title + " " + doc.reference)
#set text(font: "DejaVu Sans", size: 8.5pt, lang: "en", ligatures: false)
#set par(leading: 0.55em)
#set page(paper: "a4")
// A word too long for any line may break anywhere.
#let breakable(word) = word.text.clusters().map(box).join()
#show regex("[^\\s]{70,}"): breakable
#for file in doc.attachments {
  pdf.attach(file.name, bytes(file.text), relationship: "data", mime-type: file.media_type, description: file.description)
}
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

// Columns that share the page's width as their contents need it.
#let fitted-columns(item, kinds) = {
  let widths = range(kinds.len()).map(x => {
    let cells = (strong(item.header.at(x)), ..item.rows.map(row => cell(row.at(x))))
    calc.min(calc.max(..cells.map(each => measure(each).width)), 7cm) + 8.5pt
  })
  let fixed = kinds.zip(widths).filter(((kind, _)) => kind != "w").map(array.last).sum(default: 0pt)
  let spare = "w" in kinds and fixed < 12cm
  kinds.zip(widths).map(((kind, width)) => if spare and kind != "w" { width } else { width.pt() * 1fr })
}

#let results(item, fitted) = text(size: if fitted and item.header.len() > 11 { 6.8pt } else { 7.5pt }, context {
  let kinds = item.align.clusters()
  let wraps = "w" in kinds
  let even = kinds.map(kind => if kind == "w" or (not wraps and kind == "r") { 1fr } else { auto })
  let body = table(
    columns: if fitted { fitted-columns(item, kinds) } else { even },
    align: (x, y) => (if kinds.at(x) == "r" { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: (x: 4pt, y: 3pt),
    stroke: (x, y) => (bottom: if y == 0 { 0.6pt + ink } else { 0.3pt + luma(220) }),
    table.header(..item.header.map(strong)),
    ..item.rows.flatten().map(cell),
  )
  let long = if fitted { measure(body, width: 17cm).height > 9cm } else { item.rows.len() > (if wraps { 6 } else { 16 }) }
  show regex("[^\\s]{32,}"): word => if fitted { breakable(word) } else { word }
  block(breakable: long, body)
})

#let sections(list, fitted: false) = for section in list {
  if section.new_page { pagebreak(weak: true) }
  if section.heading != "" { heading(level: section.level, section.heading) }
  for (place, item) in section.blocks.enumerate() {
    if item.type == "Paragraph" {
      let words = par(if item.strong { strong(item.text) } else { item.text })
      let introduces = fitted and place == 0 and section.blocks.len() > 1
      if introduces { block(sticky: true, words) } else { words }
    } else if item.type == "Facts" {
      facts(item)
    } else if item.type == "Grid" {
      results(item, fitted)
    } else {
      block(breakable: false)[
        #image(bytes(item.svg), format: "svg", width: 100%, alt: item.caption)
        #text(size: 7.5pt, fill: luma(80), item.caption)
      ]
    }
  }
}
