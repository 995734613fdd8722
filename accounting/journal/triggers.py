"""What PostgreSQL does for the journal. Each runs once a statement, so that bulk writes stay cheap."""

import pgtrigger

_TABLES = {
    "insert": (pgtrigger.Insert, {"new": "after_rows"}),
    "update": (pgtrigger.Update, {"old": "before_rows", "new": "after_rows"}),
    "delete": (pgtrigger.Delete, {"old": "before_rows"}),
}


def _after(event: str, name: str, body: str) -> pgtrigger.Trigger:
    operation, tables = _TABLES[event]
    return pgtrigger.Trigger(
        name=f"{name}_{event}",
        when=pgtrigger.After,
        operation=operation,
        level=pgtrigger.Statement,
        referencing=pgtrigger.Referencing(**tables),
        func=f"{body} RETURN NULL;",
    )


def stays_balanced(document: str) -> list[pgtrigger.Trigger]:
    """A statement adds or removes rows that sum to zero for each `document`, and none edits a row."""

    def refusal(rows: str) -> str:
        return f"""
            IF EXISTS (SELECT FROM {rows} GROUP BY {document} HAVING sum(amount) <> 0) THEN
                RAISE check_violation USING MESSAGE = 'Debits and credits must be equal: ' || TG_TABLE_NAME;
            END IF;
        """

    return [
        _after("insert", "balanced", refusal("after_rows")),
        _after("delete", "balanced", refusal("before_rows")),
        pgtrigger.Protect(name="never_edited", operation=pgtrigger.Update),
    ]


def notes_changes(document_type: str, *, inserted: str, updated: str = "") -> list[pgtrigger.Trigger]:
    """Queues the documents that each query selects, as `workspace_id` and `id`."""

    def note(documents: str) -> str:
        return f"""
            INSERT INTO accounting_journalchange (workspace_id, document_type, document_id)
            SELECT workspace_id, '{document_type}', id FROM ({documents}) changed;
        """

    return [
        _after("insert", "journal", note(inserted)),
        _after("update", "journal", note(updated or inserted)),
    ]
