// The pages of a report. It follows blocks.typ, which gives `doc` and `sections`.
#set page(
  margin: (x: 2cm, top: 2.2cm, bottom: 2cm),
  header: if doc.simulated {
    align(center, text(fill: verdicts.FAIL, weight: "bold")[SIMULATED: no real instrument was measured])
  },
  footer: context text(size: 7.5pt, fill: luma(90))[
    #let last = counter(page).final().first()
    #doc.title #doc.reference #h(1fr) Page #counter(page).display() of #last#if here().page() == last [. End of document]
  ],
)

#text(size: 17pt, weight: "bold", fill: ink, doc.title)

#sections(doc.sections)
