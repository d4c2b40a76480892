"""Alarms and events of the uplink, the post and its mirror."""

from agent.phrases import Template

NEW_STORE = Template(
    "delivery.new_store",
    "This is a new store: the backlog, calibrations and maintenance of the last one are not in it",
)
RECORDS_DAMAGED = Template("delivery.records_damaged", "damaged records are kept undelivered: {count}")
RECORDS_KEPT = Template("delivery.records_kept", "records are kept undelivered: {cause}")
RECORDS_REFUSED = Template("delivery.records_refused", "the post refuses records, which are kept: {cause}")
DOCUMENTS_KEPT = Template("delivery.documents_kept", "documents are kept undelivered: {cause}")
COPIED_STORE = Template(
    "delivery.copied_store",
    "Periods of {station} arrive twice with different values: two PCs may run copies of one store",
)
TWO_STORES = Template(
    "delivery.two_stores",
    "Two stores send as {station}: {holder} and {other}. Stop one PC, or give it its own id",
)
TAKES_OVER = Template("delivery.takes_over", "Store {store} takes over from store {holder}, which is silent")
STORE_REPLACED = Template("delivery.store_replaced", "A new store, {store}, sends in place of store {holder}")
POST_SALVAGED = Template(
    "delivery.post_salvaged",
    "The post's store was damaged and set aside in {folder}; records salvaged: {records}; unreadable "
    "places: {unreadable}",
)
POST_NOT_SALVAGED = Template(
    "delivery.post_not_salvaged",
    "The post's store was damaged and set aside in {folder}; it could not be salvaged: {cause}",
)
MIRROR_BEHIND = Template("delivery.mirror_behind", "The PostgreSQL mirror is behind the post: {cause}")
MIRROR_CATCHING_UP = Template("delivery.mirror_catching_up", "it is still catching up")
