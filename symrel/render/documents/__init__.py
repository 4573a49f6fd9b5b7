"""Whole documents: a `document` writes `blocks` on a `page`, and each `to_` module gives one format."""
