"""Credit insurance: rating migration, macro factors and stress tests."""

from sojourn.credit.public import OrdinalMigration, ordinal_migration

__all__ = ["OrdinalMigration", "ordinal_migration"]
