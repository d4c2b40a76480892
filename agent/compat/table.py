"""Where each released name that is no longer in its place lives now.

    "old.module": "new.module"                        a whole module
    "old.module:name": "new.module:name"              one name, whether or not its module still exists
    "old.module:Class.member": "new.module:adapter"   a member: a function of `self`, a property or a value

A key is spelt as it was released. A target is one of today's names, or an adapter in this package.
"""

MOVED: dict[str, str] = {}
