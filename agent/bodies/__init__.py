"""The declared shape of each kind of document's body. At run time a body is a plain dict of JSON.

A type says what our own code writes. A post keeps what it is sent, so a reader must still expect
`agent.store.documents.SHAPE_ERRORS`.
"""
