# cython: language_level=3, wraparound=False
"""The compiled matcher of _matcher.hpp, on `Sample`s."""

from libcpp.vector cimport vector

cdef extern from "rfls_ros/tracking/targets/association/_matcher.hpp" namespace "rfls":
    const int kMaxSensors

    cdef cppclass Detection:
        double position[3]
        double variance[3]
        bint strong

    cdef cppclass Rules:
        int min_hits, max_count
        double timeout, max_gap

    cdef cppclass Noise:
        void configure(double, double, bint, int)
        double density()
        double velocity()
        double factor(int)

    cdef cppclass Report:
        long id, since
        int first
        bint present

    cdef cppclass Core "rfls::Matcher":
        Rules rules
        Noise noise
        vector[Report] reports
        vector[int] picks
        int refused
        Core(int, int, int) except +
        void match(double, int, vector[Detection]&) except +
        void settle()
        void forget()

    cdef struct Edge:
        int row, column
        double gain

    cdef cppclass Assignment:
        vector[int] solve(vector[Edge]&, int, int) except +


cdef class Matcher:
    """Scans are numbered from 1, in the order of the calls to `match`."""

    cdef Core* core
    cdef int d
    cdef long now
    cdef vector[Detection] detections

    def __cinit__(self, int dimensions, int lag, int memory):
        if not (2 <= dimensions <= 3 and lag >= 1 and memory >= 1):
            raise ValueError("the matcher cannot have this shape")
        self.d, self.core = dimensions, new Core(dimensions, lag, memory)

    def __dealloc__(self):
        del self.core

    def configure(self, rules, double density, double velocity, bint learns, int sensors):
        """`sensors` has a bit for each whose variance is learnt."""
        cdef Rules* target = &self.core.rules
        target.min_hits, target.max_count, target.timeout, target.max_gap = rules
        self.core.noise.configure(density, velocity, learns, sensors)

    @property
    def refused(self):
        return self.core.refused

    @property
    def noise(self):
        return self.core.noise.density(), self.core.noise.factor(0), self.core.noise.velocity()

    def match(self, double time, int sensor, samples, double min_score):
        """Return each track's id, the first scan that is new or revised, the index of its
        detection (or -1) in each scan from there on, and whether it is present."""
        cdef Detection* detection
        cdef Report* report
        cdef int a, d = self.d
        cdef size_t i
        cdef long j
        if not 0 <= sensor < kMaxSensors:
            raise ValueError("the matcher has no such sensor")
        self.detections.clear()
        for sample in samples:
            self.detections.resize(self.detections.size() + 1)
            detection, position, noise = &self.detections.back(), sample.position, sample.noise
            for a in range(d):
                detection.position[a], detection.variance[a] = position[a], noise[a * (d + 1)]
            detection.strong = not <double>sample.score < min_score
        self.core.match(time, sensor, self.detections)
        self.now += 1
        reports = []
        for i in range(self.core.reports.size()):
            report, picks = &self.core.reports[i], []
            for j in range(self.now - report.since + 1):
                picks.append(self.core.picks[report.first + j])
            reports.append((report.id, report.since, picks, report.present))
        return reports

    def settle(self):
        self.core.settle()

    def forget(self):
        self.core.forget()


def assign(edges, int rows, int columns):
    """The heaviest matching of (row, column, gain) edges: each row's column, or -1."""
    cdef vector[Edge] ordered
    cdef Assignment assignment
    for row, column, gain in sorted(edges):
        if not (0 <= row < rows and 0 <= column < columns):
            raise ValueError("an edge is outside the graph")
        ordered.push_back(Edge(row, column, gain))
    return assignment.solve(ordered, rows, columns)
