import polars as pl
import pytest

from reorder.config.units import ratio_of, usual_unit


@pytest.mark.parametrize("spellings", [("Pièces", "PIECE", "Stück", "unité"), ("Boîte", "boite"), ("Bidón", "bidon")])
def test_a_unit_is_the_same_with_and_without_accents(spellings):
    assert pl.select(usual_unit(pl.lit(pl.Series(spellings)))).n_unique() == 1


def test_a_pack_may_say_its_own_size():
    assert pl.select(ratio_of(usual_unit(pl.lit("Boîte à 6")), usual_unit(pl.lit("Pièce")))).item() == 6
