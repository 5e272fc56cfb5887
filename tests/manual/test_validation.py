from tests.manual.pages import text_of
from tests.manual.published import refreshed


def test_the_validation_pages_show_what_gascal_computes_today(shared):
    """If this fails, run `python -m tests.manual.published`, and judge each number that it changes."""
    for page, text in refreshed(shared).items():
        assert text_of(page).splitlines() == text.splitlines()
