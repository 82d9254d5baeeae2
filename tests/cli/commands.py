from click.testing import CliRunner

from olum.cli import main


def runner(url):
    """Runs commands against the service, and checks how they exit."""

    def run(*arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), env={"OLUM_URL": url}, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
