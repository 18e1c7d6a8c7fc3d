# cython: language_level=3, wraparound=False, binding=False, auto_pickle=False
"""The compiled loop of association: each scan is matched, and each track's kernel takes a step."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t as Count
from libcpp.deque cimport deque
from libcpp.string cimport string
from libcpp.vector cimport vector

from rfls_ros.tracking.measurements import CARTESIAN, EMPTY, Measurement

cdef extern from "rfls_ros/tracking/targets/association/_steps.hpp" namespace "rfls":
    cdef enum Status:
        kQuiet, kDelivered, kJumped, kFailed

    cdef cppclass Portrait:
        pass

    cdef cppclass Attitude:
        pass

    cdef cppclass Spin:
        pass

    cdef cppclass Turns:
        void step(double, Attitude&, int) except +
        Spin deliver() except +

    cdef struct SourceId:
        int sensor
        bint is_stated

    cdef cppclass TrackKernel:
        double oldest_weight, misfit
        Status step(double, const double*, const double*, SourceId) except +
        Status flush_one() except +
        double oldest(double*, double*)

cdef extern from "rfls_ros/estimation/engines/_buffer.hpp" namespace "rfls":
    const double* readable(object, Py_ssize_t, Py_ssize_t) except +

cdef extern from * namespace "rfls::association":
    const int kMaxSensors, kRevisable
    const Count kUnchanged

    cdef struct Edge:
        int row, column
        double gain

    cdef cppclass Assignment:
        vector[int] solve(vector[Edge]&, int, int) except +

    cdef cppclass Detection:
        pass

    cdef cppclass Node:
        Count scan
        int index

    cdef cppclass Chain:
        vector[Node] nodes
        Count id, changed
        bint present

    cdef cppclass Noise:
        void configure(double, double, bint, int)

    cdef cppclass Calendar:
        Count now
        Count oldest()

    cdef cppclass Judge:
        Noise noise
        Calendar calendar

    cdef struct Rules:
        int min_hits, max_count
        double timeout, max_gap

    cdef cppclass Matcher:
        vector[Chain] chains
        Judge judge
        int refused
        Matcher(int, int) except +
        void configure(Rules&)
        void match(double, int, vector[Detection]&) except +
        void settle()

    cdef cppclass Measured:
        double position[3]
        double noise[9]
        double traits[5]
        double stated
        Attitude attitude
        Detection detection(int, double, bint)

    cdef cppclass Sweep:
        Count stamp, first
        vector[Measured] detections
        int unused, refused, sensor

    cdef cppclass Step:
        Count scan, stamp, number
        int sensor
        Measured measured
        double weight, theta
        double link[2]
        vector[double] estimate
        bint hit()
        void show(Portrait&)
        void write(string&, Count, Portrait&, bint) except +

cdef struct Tally:
    Count clutter, refused, failed  # detections: of no track, beyond max_count, lost to rounding
    Count innovations
    double misfit


@cython.final
cdef class Scene:
    """`make_life(id)` gives each track its `Life`. Scans are numbered from 1."""

    cdef Matcher* matcher
    cdef object make_life
    cdef dict followers  # by id
    cdef deque[Sweep] sweeps  # those whose detections are not all accounted for
    cdef string rows  # of the steps that were given out
    cdef int d, n, lag
    cdef int classes  # seen so far; while there is only one, it says nothing of a match
    cdef Count now, origin, latest
    cdef readonly Count pending
    cdef public bint links  # as the outlet's
    cdef Tally tally

    def __cinit__(self, int order, int dimensions, int lag, make_life):
        if not (2 <= order <= 3 and 2 <= dimensions <= 3 and lag >= 1):
            raise ValueError("a scene cannot have this shape")
        self.d, self.n, self.lag = dimensions, order * dimensions, lag
        self.make_life, self.followers = make_life, {}
        self.matcher = new Matcher(dimensions, lag)

    def __dealloc__(self):
        del self.matcher

    def configure(self, Rules rules, double density, double velocity, bint learns, int sensors):
        """The last four are those of `Noise::configure`."""
        self.matcher.configure(rules)
        self.matcher.judge.noise.configure(density, velocity, learns, sensors)

    def take(self, Count stamp, int sensor, double min_score, Count first, rows):
        """Take rows of `Measured`, numbered from `first`, and return the scan's number.

        The stamp may go back only after `settle`.
        """
        if not 0 <= sensor < kMaxSensors:
            raise ValueError("a scene has no such sensor")
        cdef Count i, count = len(rows)
        cdef Measured* measured = <Measured*>readable(rows, count, sizeof(Measured) // 8)
        if stamp < self.latest or not self.now:
            self.discard()
            self.origin = stamp
        cdef vector[Detection] detections
        for i in range(count):
            self.classes = max(self.classes, <int>measured[i].traits[0])
            detections.push_back(measured[i].detection(self.d, min_score, self.classes > 1))
        self.matcher.match((stamp - self.origin) / 1e9, sensor, detections)
        self.now, self.latest, self.pending = self.now + 1, stamp, self.pending + count
        self.sweeps.resize(self.sweeps.size() + 1)
        cdef Sweep* sweep = &self.sweeps.back()
        sweep.stamp, sweep.first, sweep.sensor = stamp, first, sensor
        sweep.unused, sweep.refused = count, self.matcher.refused
        sweep.detections.assign(measured, measured + count)
        self.follow()
        cdef Count oldest = self.matcher.judge.calendar.oldest()
        while <Count>self.sweeps.size() > max(self.lag, self.now - oldest + 1):
            self.close_oldest()
        return self.now

    def settle(self):
        """Give out every estimate still owed. The tracks keep their ids if they are seen again."""
        cdef Follower follower
        cdef Count scan
        for follower in self.followers.values():
            follower.flush(follower.stepped, self.n)
        for scan in range(self.now - self.sweeps.size() + 1, self.now + 1):
            for follower in self.followers.values():
                follower.give_out(self, scan, False)
        while self.sweeps.size():
            self.close_oldest()
        self.followers = {}
        self.matcher.settle()

    def discard(self):
        """Forget all tracks, and all that is pending."""
        self.matcher.chains.clear()
        self.matcher.settle()
        self.sweeps.clear()
        self.followers, self.pending = {}, 0

    def collect(self):
        """Since the last call: the rows of `Step::write`, and the `Tally`."""
        result = self.rows, self.tally
        self.rows.clear()
        self.tally = Tally(0, 0, 0, 0, 0)
        return result

    def oldest_number(self):
        """That of the first detection that may still be given out."""
        return self.sweeps.front().first if self.sweeps.size() else 0

    def lives(self):
        """Those of all tracks, present or lost."""
        return [(<Follower>follower).life for follower in self.followers.values()]

    def present(self):
        """The present tracks' lives, and the head of a row for each one's last step."""
        cdef Follower follower
        cdef Portrait portrait
        cdef string rows
        cdef Count index
        lives = []
        for follower in self.followers.values():
            if follower.present and follower.begun >= 0:
                follower.note_progress()
                lives.append(follower.life)
                portrait = follower.portrait()[0]
                for index in range(follower.drawn, follower.end()):
                    follower.at(index).show(portrait)
                follower.log.back().write(rows, follower.id, portrait, False)
        return lives, rows

    cdef Sweep* sweep(self, Count scan):
        return &self.sweeps[self.sweeps.size() - 1 - (self.now - scan)]

    cdef follow(self):
        """Bring each track's kernel up to the newest scan, and give out what is then due."""
        cdef dict before = self.followers
        cdef Follower follower
        cdef Chain* chain
        cdef size_t i
        self.followers = {}
        for i in range(self.matcher.chains.size()):
            chain = &self.matcher.chains[i]
            if not chain.id:
                continue
            key = chain.id
            follower = before.get(key)
            if follower is None:
                if chain.nodes.back().scan < self.matcher.judge.calendar.oldest():
                    continue  # it has not been seen since `settle`
                follower = Follower(chain.id, self.make_life)
            self.followers[key] = follower
            follower.follow(self, chain)
            follower.give_out(self, self.now - self.lag + 1, not follower.has_output)
            chain.changed = kUnchanged

    cdef void close_oldest(self):
        """What no track has used by now is clutter."""
        cdef Sweep* sweep = &self.sweeps.front()
        cdef int refused = min(sweep.refused, sweep.unused)
        self.tally.refused += refused
        self.tally.clutter += sweep.unused - refused
        self.pending -= sweep.unused
        self.sweeps.pop_front()


@cython.final
cdef class Follower:
    """One track's steps through its kernel, which goes back to a copy when they are revised.

    Steps are counted from the track's first, and `log` holds those from `forgotten` on. Of them
    the kernel has taken `stepped` and estimated `delivered`, and `given` have been given out.
    """

    cdef object make_life, life
    cdef TrackKernel* kernel  # the life's,
    cdef Turns* turns  # and likewise, or NULL
    cdef deque[Step] log
    cdef list saved  # (stepped, delivered, begun, copies of kernel and turns), the older first
    cdef Count id, forgotten, stepped, delivered, given, saved_at
    cdef Portrait past, ahead  # by the steps that were given out; by the first `drawn`
    cdef Count drawn
    cdef Count begun  # the step at which the kernel was started, or -1
    cdef Count last_hit, counted  # scans: the last with a detection, and with a step
    cdef bint present, has_output

    def __cinit__(self, Count id, make_life):
        self.id, self.make_life = id, make_life
        self.begin_anew()

    cdef begin_anew(self):
        self.life, self.saved, self.begun = self.make_life(str(self.id)), [], -1
        self.stepped = self.delivered = self.saved_at = 0
        self.hold_kernel()

    cdef hold_kernel(self):
        capsule = self.life.kernel.capsule()
        self.kernel = <TrackKernel*>PyCapsule_GetPointer(capsule, b"rfls.TrackKernel")
        if self.life.turns:
            self.turns = <Turns*>PyCapsule_GetPointer(self.life.turns.capsule(), b"rfls.Turns")

    cdef inline Step* at(self, Count index):
        return &self.log[index - self.forgotten]

    cdef inline Count end(self):
        return self.forgotten + self.log.size()

    cdef follow(self, Scene scene, Chain* chain):
        cdef Count oldest = scene.matcher.judge.calendar.oldest(), due = scene.now - scene.lag + 1
        cdef Count scan, first = max(min(chain.changed, scene.now), oldest)
        cdef size_t node = chain.nodes.size()
        cdef Step* step
        self.present, self.last_hit = chain.present, chain.nodes.back().scan
        self.rewind(first)
        if not self.present and self.last_hit < due:
            return  # it owes nothing, and rests until it is found again
        while node and chain.nodes[node - 1].scan >= first:
            node -= 1
        if self.log.size():
            first = min(first, max(self.log.back().scan + 1, due))
        elif node < chain.nodes.size():
            first = chain.nodes[node].scan
        for scan in range(first, scene.now + 1):
            self.log.resize(self.log.size() + 1)
            step = &self.log.back()
            step.scan, step.stamp = scan, scene.sweep(scan).stamp
            step.sensor = scene.sweep(scan).sensor
            if node < chain.nodes.size() and chain.nodes[node].scan == scan:
                step.number = scene.sweep(scan).first + chain.nodes[node].index
                step.measured = scene.sweep(scan).detections[chain.nodes[node].index]
                node += 1
        while self.stepped < self.end():
            if self.stepped - self.saved_at >= kRevisable:
                self.save()
            self.step(scene)

    cdef rewind(self, Count scan):
        """Take back the steps from this scan on."""
        while self.end() > self.given and self.log.back().scan >= scan:
            self.log.pop_back()
        if self.drawn > self.end():
            self.drawn = -1
        if self.stepped <= self.end():
            return
        while self.saved and self.saved[len(self.saved) - 1][0] > self.end():
            self.saved.pop()
        if not self.saved:
            assert not self.forgotten
            return self.begin_anew()
        self.stepped, self.delivered, self.begun, kernel, turns = self.saved[len(self.saved) - 1]
        self.saved_at = self.stepped
        self.life.go_back(kernel.copy(), turns and turns.copy())
        self.hold_kernel()

    cdef save(self):
        """Keep two copies, of which the older lies before every step that may be revised."""
        copies = self.life.kernel.copy(), self.life.turns and self.life.turns.copy()
        self.saved.append((self.stepped, self.delivered, self.begun) + copies)
        self.saved_at = self.stepped
        if len(self.saved) > 2:
            del self.saved[0]
            while self.forgotten < min(self.given, <Count>self.saved[0][1] - 1):
                self.log.pop_front()
                self.forgotten += 1

    cdef step(self, Scene scene):
        cdef Step* step = self.at(self.stepped)
        cdef Measured* measured = &step.measured
        cdef double dt = 0, misfit = self.kernel.misfit
        cdef bint is_new = step.scan > self.counted  # and not taken again
        self.counted = max(self.counted, step.scan)
        step.estimate.clear()
        if self.begun >= 0:
            dt = (step.stamp - self.at(self.stepped - 1).stamp) / 1e9
        elif step.hit():
            self.begun = self.stepped
            noise = [measured.noise[i] for i in range(scene.d * scene.d)]
            self.life.start(measured.position, noise, measured.stated)
        else:
            return self.pass_over()
        cdef Status status = self.kernel.step(
            dt, &measured.position[0] if step.hit() else NULL, measured.noise,
            SourceId(step.sensor, measured.stated != 0))
        if status == kJumped or status == kFailed:
            return self.restart(scene, status, is_new)
        if is_new and step.hit() and self.stepped > self.begun:
            scene.tally.misfit += (self.kernel.misfit - misfit) / scene.d
            scene.tally.innovations += 1
        if self.turns:
            self.turns.step(dt, measured.attitude, step.sensor)
        if scene.links:
            link = self.life.link() if self.stepped > self.begun else [float("nan")] * 2
            step.link[0], step.link[1] = link
        self.stepped += 1
        if status == kDelivered:
            self.deliver(scene.n)

    cdef pass_over(self):
        self.stepped = self.delivered = self.stepped + 1
        self.begun = -1

    cdef restart(self, Scene scene, Status status, bint is_new):
        cdef Count index, first = self.stepped
        if first == self.begun:
            return self.pass_over()
        window = [self.outline(index) for index in range(self.delivered, first)]
        last, refused = self.outline(first - 1), self.outline(first)
        first -= self.life.recover(<int>status, last, window, refused, is_new)
        self.flush(first, scene.n)
        self.stepped, self.delivered, self.begun = first, first, -1

    cdef flush(self, Count stop, int n):
        while self.delivered < stop and self.kernel.flush_one() == kDelivered:
            self.deliver(n)

    cdef deliver(self, int n):
        cdef Step* step = self.at(self.delivered)
        step.estimate.resize(n + n * n + (sizeof(Spin) // 8 if self.turns else 0))
        if self.turns:
            (<Spin*>&step.estimate[n + n * n])[0] = self.turns.deliver()
        step.theta = self.kernel.oldest(step.estimate.data(), step.estimate.data() + n)
        step.weight = self.kernel.oldest_weight
        self.delivered += 1

    cdef Portrait* portrait(self):
        """With all its hindsight: by the steps up to the last detection."""
        if self.drawn < self.given:
            self.ahead, self.drawn = self.past, self.given
        while self.drawn < self.end() and self.at(self.drawn).scan <= self.last_hit:
            self.at(self.drawn).show(self.ahead)
            self.drawn += 1
        return &self.ahead

    cdef give_out(self, Scene scene, Count due, bint late_too):
        """A miss is bridged only if a detection has followed it in time."""
        cdef Step* step
        while self.given < self.end() and self.at(self.given).scan <= due:
            step = self.at(self.given)
            self.given += 1
            step.show(self.past)
            if step.hit():
                scene.sweep(step.scan).unused -= 1
                scene.pending -= 1
                scene.tally.failed += step.estimate.empty()
            elif step.scan > self.last_hit or not (late_too or step.scan == due):
                continue
            if not step.estimate.empty():
                step.write(scene.rows, self.id, self.portrait()[0], True)
                self.has_output = True

    cdef note_progress(self):
        cdef Step* last = &self.log.back()
        cdef Step* oldest = self.at(self.delivered - 1) if self.delivered > self.forgotten else last
        self.life.delay, self.life.theta = (last.stamp - oldest.stamp) / 1e9, oldest.theta

    cdef outline(self, Count index):
        """As much of a step's record as a `Life` looks at."""
        cdef Step* step = self.at(index)
        kind = CARTESIAN if step.hit() else EMPTY
        return Measurement(step.stamp, step.measured.position, kind=kind)


def assign(edges, int rows, int columns):
    """The heaviest matching of (row, column, gain) edges: each row's column, or -1."""
    cdef vector[Edge] ordered
    cdef Assignment assignment
    for row, column, gain in sorted(edges):
        if not (0 <= row < rows and 0 <= column < columns):
            raise ValueError("an edge is outside the graph")
        ordered.push_back(Edge(row, column, gain))
    return assignment.solve(ordered, rows, columns)
