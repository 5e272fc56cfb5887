// The pages of a certificate. It follows blocks.typ, which gives `doc`, `image-bytes` and `sections`.
#let cover = doc.cover
#let draft = cover.number == ""
#let rule = line(length: 100%, stroke: 0.6pt + ink)
#let marks = align(center, text(fill: verdicts.FAIL, weight: "bold", cover.marks.join(linebreak())))

#set document(author: cover.laboratory)
#set page(
  margin: (x: 2cm, top: 2.5cm, bottom: 2.1cm),
  background: if draft { rotate(-50deg, text(size: 120pt, weight: "bold", fill: luma(240))[DRAFT]) },
  header: marks,
  footer: context {
    set text(size: 7.5pt, fill: luma(70))
    set block(spacing: 0.6em)
    rule
    grid(
      columns: (1fr, auto, auto),
      column-gutter: 1.6em,
      cover.laboratory,
      [#doc.title #strong(doc.reference)],
      [Page #counter(page).display() of #counter(page).final().first()],
    )
  },
)

#grid(
  columns: (1fr, auto),
  column-gutter: 1cm,
  align: horizon,
  {
    text(size: 13pt, weight: "bold", fill: ink, cover.laboratory)
    block(above: 0.9em, text(fill: luma(70), cover.address))
  },
  if image-bytes.len() > 0 {
    let logo(..size) = image(image-bytes, alt: "Logo of " + cover.laboratory, ..size)
    context if measure(logo(height: 2cm)).width > 6cm { logo(width: 6cm) } else { logo(height: 2cm) }
  },
)
#if cover.accreditation != "" { text(size: 7.5pt, fill: luma(70), cover.accreditation) }
#line(length: 100%, stroke: 1.4pt + ink)
#v(0.5cm)
#block(below: 1em, text(size: 22pt, weight: "bold", fill: ink, doc.title))
#text(size: 13pt, if draft [Draft, without a number] else [No. #strong(cover.number)])
#v(0.3cm)
#if cover.amendment != "" {
  block(width: 100%, inset: 8pt, stroke: 0.8pt + ink, strong(cover.amendment))
}
#{
  set par(leading: 0.5em)
  show grid: set grid.cell(inset: (y: 0.6pt))
  cover.sections.map(part => sections((part,))).join(line(length: 100%, stroke: 0.3pt + luma(200)))
}
#v(1fr)
#block(breakable: false, {
  text(size: 7.5pt, fill: luma(70), cover.scope)
  rule
  grid(
    columns: (4.6cm, 1fr),
    column-gutter: 0.8em,
    row-gutter: 0.8em,
    text(fill: luma(80))[Date of issue], text(fill: luma(80))[Authorised by],
    ..(cover.issued, cover.authorised_by).map(value => text(size: 10pt, if draft [–] else { strong(value) })),
  )
})

#pagebreak()
#show grid: it => block(breakable: false, it)
#show image: it => block(below: 0.3em, it)
#sections(doc.sections, fitted: true)
#block(sticky: true, above: 1.5em, below: 0.8em, rule)
#align(center, text(fill: ink, weight: "bold")[End of certificate])
