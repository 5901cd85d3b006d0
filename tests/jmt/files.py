"""Small JMT files, written as JMT writes them."""

from xml.etree.ElementTree import Element, fromstring, indent, tostring


def element(tag, *children, text=None, **attributes):
    made = Element(tag, {key: str(value) for key, value in attributes.items()})
    made.text = text
    made.extend(children)
    return made


def parameter(kind, name, *content):
    """A parameter that holds others, or one plain value."""
    if len(content) == 1 and not isinstance(content[0], Element):
        content = [element("value", text=str(content[0]))]
    return element("subParameter", *content, classPath=f"jmt.engine.{kind}", name=name)


def plain(**values):
    return [parameter("Object", name, value) for name, value in values.items()]


def array(kind, name, entries):
    pairs = ((element("refClass", text=c), entry) for c, entry in entries.items())
    return parameter(kind, name, *(part for pair in pairs for part in pair))


def section(name, *parameters):
    for own in parameters:
        own.tag = "parameter"
    return element("section", *parameters, className=name)


def time(family="Exponential", strategy="ServiceTimeStrategy", **numbers):
    def entry(name, value):
        if not isinstance(value, list):
            return parameter("Double", name, value)
        return parameter("Object", name, *(entry("entry", item) for item in value))

    given = parameter(f"{family}Par", "distrPar", *(entry(*item) for item in numbers.items()))
    return parameter(strategy, strategy, parameter(family, family), given)


def rate(value):
    return time(**{"lambda": value})


def odds(**shares):
    pairs = (plain(stationName=name, probability=share) for name, share in shares.items())
    entries = (parameter("EmpiricalEntry", "EmpiricalEntry", *pair) for pair in pairs)
    return parameter("EmpiricalStrategy", "Probabilities", parameter("Array", "Array", *entries))


def strategy(kind, *content):
    return parameter(kind, kind, *content)


class Jsim:
    """A JSIM model. An open class is given as its source, and a closed one as (jobs, reference).

    What may differ by class is given once for all, or as a dict. The others get JMT's defaults.
    """

    def __init__(self, priorities=(), **classes):
        self.classes, self.sim = classes, element("sim")
        self.root, self.links = element("archive", self.sim), []
        for name, how in classes.items():
            jobs, reference = how if isinstance(how, tuple) else (None, how)
            kind = {"type": "open"} if jobs is None else {"type": "closed", "customers": jobs}
            priority = dict(priorities).get(name, 0)
            self.add("userClass", name=name, priority=priority, referenceSource=reference, **kind)

    def add(self, tag, *children, **attributes):
        self.sim.append(element(tag, *children, **attributes))
        return self

    def node(self, name, to, *sections):
        self.links += [(name, target) for target in to]
        return self.add("node", *sections, name=name)

    def source(self, name, to, arrivals, routing=None):
        null = parameter("ServiceTimeStrategy", "ServiceTimeStrategy", "null")
        times = self.by_class("ServiceStrategy", arrivals, null, rate)
        sections = section("RandomSource", times), section("ServiceTunnel"), self._router(routing)
        return self.node(name, to, *sections)

    def sink(self, name="Sink"):
        return self.node(name, [], section("JobSink"))

    def queue(self, name, to, service, routing=None, kind="Server", servers=1, more=(), **queue):
        times = self.by_class("ServiceStrategy", service, rate(1), rate)
        server = section(kind, *(plain(maxJobs=servers) if kind != "Delay" else ()), times, *more)
        return self.node(name, to, self._queue(**queue), server, self._router(routing))

    def delay(self, name, to, service, routing=None):
        return self.queue(name, to, service, routing, "Delay")

    def router(self, name, to, routing=None, kind="ServiceTunnel"):
        return self.node(name, to, self._queue(), section(kind), self._router(routing))

    def switch(self, name, to, matrix, routing=None):
        def row(old):
            shares = matrix.get(old, {old: 1})
            return array("Float", "row", {c: plain(cell=shares.get(c, 0))[0] for c in self.classes})

        cells = array("Object", "matrix", {old: row(old) for old in self.classes})
        sections = self._queue(), section("ClassSwitch", cells), self._router(routing)
        return self.node(name, to, *sections)

    def fork(self, name, to, tasks=1, block=-1, strategies=None):
        simple = str(strategies is None).lower()
        settings = plain(jobsPerLink=tasks, block=block, isSimplifiedFork=simple)
        settings.append(self.by_class("ForkStrategy", strategies, strategy("ProbabilitiesFork")))
        return self.node(
            name, to, self._queue(), section("ServiceTunnel"), section("Fork", *settings)
        )

    def join(self, name, to, needed=None):
        rule = strategy("PartialJoin" if needed else "NormalJoin", *plain(numRequired=needed or -1))
        rules = section("Join", self.by_class("JoinStrategy", rule, None))
        return self.node(name, to, rules, section("ServiceTunnel"), self._router(None))

    def region(self, name, nodes, jobs=-1, by_class=(), drops=()):
        parts = [element("regionNode", nodeName=node) for node in nodes]
        parts.append(element("globalConstraint", maxJobs=jobs))
        for c in self.classes:
            most = dict(by_class).get(c, -1)
            parts.append(element("classConstraint", jobClass=c, maxJobsPerClass=most))
            parts.append(element("dropRules", jobClass=c, dropThisClass=str(c in drops).lower()))
        return self.add("blockingRegion", *parts, name=name)

    def measure(self, kind, node="", job_class="", saved=()):
        """`saved` has JMT's one result, or one for each step."""
        self.add("measure", type=kind, referenceNode=node, referenceUserClass=job_class)
        steps = {"validity": "true"} if len(saved) > 1 else {}
        samples = [
            element("sample", meanValue=v, lowerBound=0.97 * v, upperBound=1.03 * v, **steps)
            for v in saved
        ]
        if samples:
            name = "_".join(filter(None, (node, job_class, kind)))
            where = {"referenceStation": node, "referenceClass": job_class}
            self.root.append(element("results", element("measure", *samples, name=name, **where)))
        return self

    def what_if(self, kind, **fields):
        parts = (element("field", name=k.replace("_", " "), value=v) for k, v in fields.items())
        path = f"jmt.gui.common.definitions.parametric.{kind}ParametricAnalysis"
        analysis = element("parametric", *parts, classPath=path, enabled="true")
        self.root.append(element("jmodel", analysis))
        return self

    def by_class(self, name, given, default, build=strategy):
        given = given if isinstance(given, dict) else dict.fromkeys(self.classes, given)
        entries = {c: default if given.get(c) is None else given[c] for c in self.classes}
        built = {c: e if isinstance(e, Element) else build(e) for c, e in entries.items()}
        return array(name, name, built)

    def text(self):
        root = fromstring(tostring(self.root))
        root[0].extend(element("connection", source=a, target=b) for a, b in self.links)
        return _text(root)

    def _queue(self, size=-1, full="drop", order="TailStrategy", patience=None):
        rules = self.by_class("dropStrategies", full, "drop", lambda word: plain(rule=word)[0])
        orders = self.by_class("QueuePutStrategy", order, "TailStrategy")
        impatience = [self.by_class("Impatience", patience, None)] if patience is not None else []
        return section(
            "Queue", *plain(size=size), rules, strategy("FCFSstrategy"), orders, *impatience
        )

    def _router(self, routing):
        return section("Router", self.by_class("RoutingStrategy", routing, "RandomStrategy"))


def jmva(classes, stations, what_if=None, solutions=()):
    """`classes` have a whole population or a rate. A station is (tag, {class: (time, visits)}).

    A solution maps each (station, class) to its measures.
    """
    loads = [
        element("closedclass", name=name, population=load)
        if isinstance(load, int)
        else element("openclass", name=name, rate=load)
        for name, load in classes.items()
    ]
    centres = [_centre(name, *how) for name, how in stations.items()]
    parts = [element("parameters", element("classes", *loads), element("stations", *centres))]
    parts += [element("whatIf", **what_if)] if what_if else []
    return _text(element("model", *parts, *map(_solution, solutions)))


def _centre(name, tag, by_class, servers=1):
    times, visits = (
        element(
            f"{part}s",
            *(element(part, text=str(v[n]), customerclass=c) for c, v in by_class.items()),
        )
        for n, part in enumerate(("servicetime", "visit"))
    )
    return element(tag, times, visits, name=name, servers=servers)


def _solution(results):
    stations = []
    for (station, job_class), values in results.items():
        measures = (element("measure", measureType=k, meanValue=v) for k, v in values.items())
        own = element("classresults", *measures, customerclass=job_class)
        stations.append(element("stationresults", own, station=station))
    return element("solutions", element("algorithm", *stations, name="MVA"), ok="true")


def _text(root):
    indent(root, " ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"


def single_queue(arrivals=0.5, service=1, **queue):
    model = Jsim(jobs="Source").source("Source", ["Queue"], arrivals)
    return model.queue("Queue", ["Sink"], service, **queue).sink()
