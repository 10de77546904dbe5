"""What every model shares. Times are UTC, without a zone."""

from typing import Annotated, ClassVar

from sqlalchemy import Double, ForeignKey, MetaData, Table, Text
from sqlalchemy.orm import DeclarativeBase, mapped_column

# SQLite alters a table by copying it, and only a constraint with a name survives that.
metadata = MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)

# The one writer numbers the rows itself, so a copy of a desk needs no sequences put right.
Id = Annotated[int, mapped_column(primary_key=True, autoincrement=False, sort_order=-2)]
TextKey = Annotated[str, mapped_column(primary_key=True, sort_order=-1)]
EventId = Annotated[int, mapped_column(ForeignKey("events.id"))]


class Model(DeclarativeBase):
    """The base of the models."""

    __table__: ClassVar[Table]
    metadata = metadata
    type_annotation_map: ClassVar = {str: Text, float: Double}


class Assembled(Model):
    """Rows that are stored in pieces, and read whole through a view of this name. See ``db.models.compact``."""

    __abstract__ = True
    metadata = MetaData()
