"""A short line, and a live run that a test can steer."""

import queue
from concurrent.futures import Future, ThreadPoolExecutor

from bench.live.run import LiveRun
from bench.results import Log
from bench.scenario import load_scenario
from tests.browser_kit import chromium, watched_page
from tests.kit import line, write_scenario

SHORT = line(
    west={"length": 130},
    P1={"throw_time": 1.5, "clearance": 15},
    X1={"at": 95, "close_time": 2},
    Alder={"at": [10, 50]},
    Birch2={"at": [20, 60]},
)
NIMBLE = {"line": SHORT, "length": 12, "service_braking": 2, "emergency_braking": 2.5, "brake_delay": 0.3}
MEET = line(
    west={"length": 130},
    main={"length": 100},
    loop={"length": 100},
    east={"length": 100},
    P1={"throw_time": 1.5, "clearance": 15},
    P2={"throw_time": 1.5, "clearance": 15},
    X1={"at": 95, "close_time": 2, "controller": "WP"},
    Alder={"at": [20, 50]},
    Birch1={"at": [35, 65]},
    Birch2={"at": [35, 65]},
    Cedar={"at": [50, 80]},
)


def meeting(tmp_path, *faults, calls=(["Birch"], ["Birch"]), top=None, **keys):
    """T1 from Alder and T2 from Cedar, under a centre. With one list of calls, T1 is alone."""
    keys = {key: value for key, value in NIMBLE.items() if key != "line"} | {"dwell": 1} | keys
    others = [{"id": "T2", "start": "Cedar", "calls": own} | keys for own in calls[1:]]
    top = {"duration": 120, "centre": True} | (top or {})
    return write_scenario(tmp_path, *faults, line=MEET, others=others, top=top, calls=calls[0], **keys)


def answer(request):
    """In a script: `status, body = yield from answer(run.panel.get("state"))`."""
    yield request.done
    return request.result()


def state_when(run, condition):
    """In a script: the centre's state, once it is up and `condition` holds of it."""
    while True:
        status, state = yield from answer(run.panel.get("state"))
        if status == 200 and condition(state):
            return state


def play(tmp_path, script, *faults, rig=None, centre=False, **keys):
    top = {"duration": 90, "rig": rig or {}, "centre": centre}
    return steer(write_scenario(tmp_path, *faults, top=top, **NIMBLE | keys), script)


def at_the_cab(path, drive):
    """`drive(run, page, inject)` has a browser and a thread of its own. `inject(job)` runs a job in the run's."""
    runs, jobs, launched = queue.Queue(), queue.Queue(), queue.Queue()

    def inject(job):
        jobs.put((job, done := Future()))
        return done.result(30)

    def browse():
        with chromium() as browser, watched_page(browser, 960, 720) as page:
            launched.put(None)  # before the train starts, which the rush of a launch could make late
            if run := runs.get():
                drive(run, page, inject)

    def script(run):
        runs.put(run)
        while not driving.done():
            yield lambda: driving.done() or not jobs.empty()
            while not jobs.empty():
                job, done = jobs.get()
                done.set_result(job())

    with ThreadPoolExecutor(1) as thread:
        driving = thread.submit(browse)
        driving.add_done_callback(launched.put)
        if launched.get():
            driving.result()
        try:
            result = steer(path, script)
        finally:
            runs.put(None)
        if failure := driving.exception():
            failure.add_note(f"the run's last events: {result.events[-12:]}")
            raise failure
    return result


def steer(path, script):
    """`script` is a generator that yields each condition to wait for. The run ends when it does."""
    scenario = load_scenario(path)
    log = Log(scenario, None, None)
    run = LiveRun(scenario, log)
    run.train = next(iter(run.world.trains.values()), None)
    run.log = log
    run.brakes = lambda: [event["reason"] for event in log.events if event["event"] == "emergency_brake"]
    run.events = lambda name, **fields: [e for e in log.events if e["event"] == name and fields.items() <= e.items()]
    run.after = lambda seconds: (lambda end: lambda: run.world.now >= end)(run.world.now + seconds)
    steps, waiting = script(run), [lambda: True]

    def progress(now):
        if waiting[0] and waiting[0]():
            waiting[0] = next(steps, None)
            run.stopping = waiting[0] is None

    try:
        result = run.run(progress)
    except Exception as error:
        error.add_note(f"the last events: {log.events[-20:]}")
        raise
    assert waiting[0] is None, f"the run ended at line {steps.gi_frame.f_lineno}: {result.events[-8:]}"
    assert not result.violations, result.select("violation")
    said = "\n".join(f"{event.get('node')}: {event['text']}" for event in result.select("alarm"))
    assert "Traceback" not in said, said
    return result
