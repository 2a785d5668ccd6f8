from pathlib import Path

from dpcheck.models import catalogue


def test_the_page_of_models_is_up_to_date():
    page = Path(__file__).parents[2] / "docs" / "models.md"
    assert page.read_text("utf-8") == catalogue.page(), "run: python -m dpcheck.models.catalogue > docs/models.md"
