import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import msel
from msel._decide.run.program import Program
from msel._decide.run.simulator import Call
from tests.commands import MSEL
from tests.running.simulators import AWK, rows

SUBSET = ["run", "--systems=1,2", "--procedure=subset", "--n0=2"]
# It and its child ignore a polite request to end.
STUBBORN = "trap '' TERM INT; sleep 600 & echo $$ $! >> pids; wait"


def shell(script):
    """In the script, $0 is the system, $1 the seed and $2 the replication."""
    return ["--", "sh", "-c", script, "{system}", "{seed}", "{replication}"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def are_gone(pids):
    def is_gone(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, pids))


def test_names_reach_the_program_as_text(command, tmp_path):
    names = ["a b; touch made", "$HOME*", "{seed}", 'x,"y"']
    listed = '--systems=a b; touch made, $HOME*,{seed},"x,""y"""'
    script = 'printf "%s\\n" "$0" >> seen; [ "$3" = -- ] && echo $2'
    result = command("run", listed, *SUBSET[2:], *shell(script), "--")
    assert result["means"] == dict.fromkeys(names, 1.5)
    assert set(Path("seen").read_text().splitlines()) == set(names)
    assert [each.name for each in tmp_path.iterdir()] == ["seen"]


@pytest.mark.parametrize("crn", [False, True])
def test_the_log_has_the_seeds_that_the_program_got(crn, command):
    command(*SUBSET, "--log=runs.csv", *["--crn"] * crn, *shell("echo 'a remark'; echo $1; echo"))
    assert all(float(row["seed"]) == float(row["value"]) for row in rows("runs.csv"))
    assert len({row["seed"] for row in rows("runs.csv")}) == (2 if crn else 4)


def test_seeds_never_repeat_and_have_no_pattern():
    program = Program(AWK, list("abcd"), crn=False, timeout=None, retries=0)
    seeds = np.array([[int(program.seed(Call(i, n))) for n in range(25_000)] for i in range(4)])
    assert len(np.unique(seeds)) == seeds.size  # random ones would repeat nine times in ten
    assert 1 <= seeds.min() < seeds.max() <= 2**31 - 1
    neighbours = np.corrcoef([*seeds[:, 1:], seeds[0, :-1]]) - np.eye(5)
    assert abs(neighbours).max() < 4.5 / np.sqrt(25_000)


def test_a_json_object_gives_several_measures(command):
    script = 'echo "{\\"wait\\": $0.$2, \\"mean cost\\": -$0.$2}"'
    result = command(*SUBSET, "--log=runs.csv", "--metric", "mean", "cost", *shell(script))
    assert result["means"] == pytest.approx({"1": -1.15, "2": -2.15})
    assert [row["wait"] for row in rows("runs.csv")] == ["1.1", "2.1", "1.2", "2.2"]


@pytest.mark.parametrize(
    ("script", "fault"),
    [
        ("exit 3", "exited with status 3"),
        ("kill -9 $$", "killed by signal 9"),
        ("echo 1,5", "printed '1,5' as its last line"),
        ("true", "printed nothing"),
    ],
)
def test_a_failure_shows_the_command_and_the_end_of_its_errors(script, fault, command):
    said = command(*SUBSET, *shell(f"seq 101 200 >&2; {script}"), status=1)
    assert "for system '1', replication 1, the simulator" in said
    assert fault in said
    assert f"sh -c 'seq 101 200 >&2; {script}' 1 " in said
    assert "  199\n  200\n" in said
    assert "  150\n" not in said


def test_a_retry_has_the_same_seed_and_a_failed_run_carries_on(command):
    flaky = shell(
        'echo $1 >> "tries $0 $2"; [ $(wc -l < "tries $0 $2") -ge $(($2 * 2)) ] && echo $1'
    )
    said = command(*SUBSET, "--log=runs.csv", "--retries=1", *flaky, status=1)
    assert "replication 2, the simulator exited with status 1, in the last of 2 tries" in said
    command(*SUBSET, "--log=runs.csv", "--retries=3", *flaky)
    for row in rows("runs.csv"):
        tries = Path(f"tries {row['system']} {row['replication']}").read_text().split()
        assert tries == [row["seed"]] * 2 * int(row["replication"])
    assert "program was" in command(*SUBSET, "--log=runs.csv", "--", *AWK, status=2)


def test_a_time_out_ends_all_that_the_program_started(command):
    said = command(*SUBSET, "--timeout=1", *shell(STUBBORN), status=1)
    assert "passed its time-out of 1 s" in said
    wait_until(lambda: are_gone(Path("pids").read_text().split()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_an_interrupt_keeps_the_log_and_leaves_no_child(number, tmp_path):
    script, pids = f"[ $2 = 1 ] && echo $1 && exit; {STUBBORN}", tmp_path / "pids"
    words = [*MSEL, *SUBSET, "--jobs=2", "--retries=2", "--log=runs.csv", *shell(script)]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: pids.exists() and len(pids.read_text().split()) == 4)
        finally:
            process.send_signal(number)
        assert process.communicate(timeout=60)[1] == "msel: interrupted\n"
    assert process.returncode == 130
    wait_until(lambda: are_gone(pids.read_text().split()))
    assert len(rows(tmp_path / "runs.csv")) == 2
    assert sorted(each.name for each in tmp_path.iterdir()) == ["pids", "runs.csv"]


def test_a_pilot_is_read_as_select_reads_it(command):
    Path("pilot.csv").write_text(
        "size,load,wait\n1,a,1.5\n2,a,2.5\n1,a,1.7\n2,a,2.1\n1,b,9\n2,b,8\n"
    )
    started = [*SUBSET, "--start=pilot.csv", "--system=size", "--metric=wait"]
    assert "--where load=a" in command(*started, *shell("exit 1"), status=2)
    result = command(*started, "--where=load=a", "--log=runs.csv", *shell("exit 1"))
    assert result["means"] == pytest.approx({"1": 1.6, "2": 2.3})
    assert command("select", "runs.csv", "--procedure=subset") == result


def test_each_system_can_have_its_own_sigma(command):
    told = ["--procedure=track-and-stop", "--sigma=0=0.3, 0.4=0.5", "--seed=1"]
    result = command("run", "--systems=0,0.4", *told, "--log=runs.csv", "--", *AWK)
    assert command("select", "runs.csv", *told) == result
    logged = rows("runs.csv")
    data = {n: [float(row["value"]) for row in logged if row["system"] == n] for n in ("0", "0.4")}
    own = msel.select(data, "track-and-stop", sigma={"0": 0.3, "0.4": 0.5}, rng=1)
    assert own.to_dict() == result
    assert command("select", "runs.csv") == result
    Path("table.csv").write_text("a,b\n0.5,0.7\n0.1,0.2\n")
    assert "or else sigma" in command("select", "table.csv", told[0], status=2)


def test_a_plugin_and_a_picture(command):
    Path("rule.py").write_text(
        "import msel\n@msel.procedure\ndef first_look(samples, size=1):\n"
        "    if not len(samples[0]):\n        return [size] * len(samples)\n"
        "    return max(range(len(samples)), key=lambda i: samples[i].mean())\n"
    )
    own = ["--plugin=rule.py", "--procedure=first-look", "--option=size=3", "--minimize"]
    result = command("run", "--systems=1,5", *own, "--plot=run.svg", "--", *AWK)
    assert (result["selected"], result["used"]) == ("1", {"1": 3, "5": 3})
    assert "first-look selects 1 for the smallest mean." in Path("run.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--", "no-such-simulator", "{system}"], "not found"),
        (["--", "echo", "{seed}"], "lack {system}"),
        (["--crn", "--", "echo", "{system}"], "--crn needs {seed}"),
        (["--jobs=0", "--", *AWK], "--jobs must be"),
        (["--timeout=0", "--", *AWK], "--timeout must be"),
        (["--retries=-1", "--", *AWK], "--retries must be"),
        (["--systems=a,,b", "--", *AWK], "empty name"),
        (["--systems=a,a", "--", *AWK], "duplicate"),
        (['--systems="a,b', "--", *AWK], "quoted as in CSV"),
        (["--where=a=b", "--", *AWK], "there is no --start"),
        (["--plot=run.txt", "--", *AWK], "png, pdf or svg"),
        (["--plot=none/run.png", "--", *AWK], "no folder none"),
        (["--log=none/runs.csv", "--", *AWK], "existing folder"),
        (["--log=.", "--", *AWK], "ordinary file"),
        (["--sigma=1=1,1=2", "--", *AWK], "once for each system"),
        (["--sigma=1=x", "--", *AWK], "sigma of 1 must be"),
    ],
)
def test_bad_flags_are_refused_before_any_call(words, message, command, tmp_path):
    assert message in command(*SUBSET, *words, status=2)
    assert not list(tmp_path.iterdir())
