"""`psept view`: a table of `psept extract` as one page, with a map of its rows and their pictures.

`sample` reads some of the rows, `layout` says which are alike, and `pictures` cuts each from its
image. `page` puts all that into `page.html`, with `page.css` and `page.js`.
"""
