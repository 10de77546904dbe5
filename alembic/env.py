"""Runs the migrations on the connection that ``db.formats.upgrade`` supplies."""

from alembic import context

from riskengine.db.models import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
