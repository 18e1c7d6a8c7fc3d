// Which detections belong together. docs/association.md describes the method.
//
// Every recent detection is in one chain. A chain's score is the log of the odds that it is one
// target and not clutter. `relink` cuts all chains at one scan and joins heads to tails by the
// assignment that is likeliest; at the newest scan, that is global nearest neighbours.
#pragma once

#include <climits>
#include <deque>

#include "_assignment.hpp"
#include "_rates.hpp"

namespace rfls {

TUNE(kBirth, -4);      // the score of a lone detection
TUNE(kConfirm, 6);     // the score that confirms a track
TUNE(kMostPerHit, 7);  // that a detection can add, where no clutter has been seen
TUNE(kLoyalty, 1);     // by which a new link must beat the one that it replaces
TUNE(kGate, 40);       // squared Mahalanobis distance
TUNE(kDeep, 16);
TUNE(kWeak, -1.5);
constexpr int kMaxCandidates = 32;  // tails that one head is compared with

struct Detection {
  Point position, variance;
  bool strong;  // it may start a track
};

struct Rules {
  int min_hits, max_count;
  double timeout, max_gap;
};

// A track's detections from scan `since` to the newest: `picks[first]` on, with -1 for a miss.
struct Report {
  long id, since;
  int first;
  bool present;  // it was just seen, or is likely to be seen again
};

class Matcher {
 public:
  Rules rules{};
  Noise noise;
  std::vector<Report> reports;  // of every track, after each scan
  std::vector<int> picks;
  int refused = 0;  // the newest scan's detections of tracks beyond `max_count`

  // Links may change in the last `lag` scans; detections are remembered for `memory` more than one.
  Matcher(int dimensions, int lag, int memory) : d_(dimensions), lag_(lag), memory_(memory) {}

  void match(double time, int sensor, const std::vector<Detection>& detections) {
    begin_scan(time, sensor);
    if (noise.is_free && !tracks_) guess_noise(detections, sensor);
    add(detections, sensor);
    relink(now_);
    for (int depth = 1; depth < lag_ && depth <= kDeep && depth < int(scans_.size()); depth *= 2)
      relink(now_ - depth);
    learn(sensor);
    report();
    retire();
  }

  // Make every match so far final, as its estimates have been given out.
  void settle() {
    for (Chain& chain : chains_) {
      chain.shown = chain.id;
      chain.nodes.erase(chain.nodes.begin(), chain.nodes.end() - (chain.id != 0));
    }
    sweep();
    scans_.clear(), settled_ = now_;
  }

  void forget() { chains_.clear(), scans_.clear(), tracks_ = 0; }

 private:
  struct Node : Detection {
    long scan, tick;  // among all scans, and among its sensor's
    int index, sensor;
    double time, log_clutter;
    // These follow from the chain up to here.
    Belief belief;
    Point innovation;  // in standard deviations
    double score;
    long gap;
    int length, hits;
    bool confirmed;
  };

  struct Chain {
    std::vector<Node> nodes;
    long id = 0, changed = LONG_MAX;  // the first scan that differs from the last report
    bool shown = false, present = false;
  };

  struct Scan {
    double time;
    std::array<long, kMaxSensors> ticks;  // each sensor's scans before this one
  };

  // A chain from `first` on. Its belief is at that node, from the later ones alone.
  struct Tail {
    double key;
    int chain, first;
    Belief belief;
    double alone, joined, value;  // its score by itself, what it adds to a head's, and its worth
  };

  static double worth(double score) {  // a chain is a target or clutter: log(1 + odds)
    return score > 20 ? score : std::log(1 + std::exp(score));
  }

  const Scan& scan(long number) const { return scans_[scans_.size() - 1 - (now_ - number)]; }
  long misses(const Node& node) const { return ticks_[node.sensor] - node.tick - 1; }
  long gap(const Node& a, const Node& b) const { return scan(b.scan).ticks[a.sensor] - a.tick - 1; }
  double variance(const Node& node, int a) const {
    return node.variance[a] * noise.factor(node.sensor);
  }

  void begin_scan(double time, int sensor) {
    if (ticks_[sensor] && time > times_[sensor]) {
      double& usual = intervals_[sensor];
      const double interval = time - times_[sensor];
      usual = usual ? usual + (std::min(interval, 2 * usual) - usual) / 4 : interval;
    }
    scans_.push_back({times_[sensor] = time, ticks_});
    ++now_, ++ticks_[sensor];
    // A lost track is kept for the timeout or the window, whichever is longer.
    for (Chain& chain : chains_) {
      const Node& last = chain.nodes.back();
      const double window = (lag_ + 0.5) * intervals_[last.sensor];
      const bool old = now_ - last.scan >= lag_ || last.scan <= settled_;
      if (chain.id && old && time - last.time > std::clamp(window, rules.timeout, rules.max_gap))
        chain.nodes.clear(), gaps_.note_end();
    }
    sweep();
    gaps_.refresh();
  }

  // The lower quartile of the steps from some of these detections to the sensor's last ones.
  void guess_noise(const std::vector<Detection>& detections, int sensor) {
    std::vector<double> steps;
    for (size_t i = 0; i < detections.size(); i += 1 + detections.size() / 32) {
      double least = INFINITY;
      for (const Chain& chain : chains_)
        if (const Node& last = chain.nodes.back(); last.sensor == sensor && misses(last) == 1)
          least = std::min(least, ClutterMap::squared_distance(last.position, detections[i].position));
      if (least > 0 && least < INFINITY) steps.push_back(least);
    }
    if (steps.empty() || !intervals_[sensor]) return;
    std::sort(steps.begin(), steps.end());
    noise.guess(steps[steps.size() / 4], intervals_[sensor], detections[0].variance[0], sensor);
    for (Chain& chain : chains_) if (!chain.id && chain.nodes[0].scan + long(scans_.size()) > now_) filter(chain, 0);
  }

  // Each detection begins as a chain of its own.
  void add(const std::vector<Detection>& detections, int sensor) {
    const double scans = std::max(1L, ticks_[sensor] - 1 - scans_[0].ticks[sensor]);
    for (ClutterMap& map : clutter_) map.clear();
    for (const Chain& chain : chains_)
      if (const Node& last = chain.nodes.back(); !last.confirmed && last.sensor == sensor)
        clutter_[last.strong].add(last.position, chain.nodes.size() / scans);
    const double dt = intervals_[sensor], spread = noise.density() * dt * dt * dt;
    for (size_t i = 0; i < detections.size(); ++i) {
      Node node{detections[i], now_, ticks_[sensor] - 1, int(i), sensor, scans_.back().time};
      double determinant = 1;
      for (int a = 0; a < d_; ++a) determinant *= kTwoPi * (2 * variance(node, a) + spread);
      const double least = std::exp(-kMostPerHit) / std::sqrt(determinant);
      node.log_clutter = std::log(least + clutter_[node.strong].density(node.position, d_));
      if (!node.strong) node.log_clutter -= kWeak;
      chains_.push_back({{node}});
      filter(chains_.back(), 0);
    }
  }

  // Take a node into a belief `dt` before it; returns the node's log density.
  double observe(Belief& belief, double dt, const Node& node, Point& innovation) const {
    double distance = 0, determinant = 1;
    for (int a = 0; a < d_; ++a) {
      const Axis moved = belief[a].moved(dt, noise.density());
      const double r = variance(node, a), S = moved.xx + r;
      innovation[a] = (node.position[a] - moved.x) / std::sqrt(S);
      distance += innovation[a] * innovation[a], determinant *= S;
      belief[a] = moved.updated(node.position[a], r);
    }
    return log_density(distance, determinant, d_);
  }

  Belief at_rest(const Node& node, double velocity_variance) const {
    Belief belief{};
    for (int a = 0; a < d_; ++a)
      belief[a] = {node.position[a], 0, variance(node, a), 0, velocity_variance};
    return belief;
  }

  // Work out a chain's nodes from `first` on.
  void filter(Chain& chain, size_t first) const {
    for (size_t i = first; i < chain.nodes.size(); ++i) {
      Node& node = chain.nodes[i];
      if (i == 0) {
        node.belief = at_rest(node, noise.velocity());
        node.score = kBirth, node.length = 1, node.hits = node.strong, node.confirmed = false;
      } else {
        const Node& before = chain.nodes[i - 1];
        node.belief = before.belief, node.gap = gap(before, node);
        node.score = before.score + gaps_.log_gap(node.gap) - node.log_clutter +
                     observe(node.belief, node.time - before.time, node, node.innovation);
        node.length = std::min(before.length, INT_MAX - 1) + 1;
        node.hits = std::min(before.hits + node.strong, rules.min_hits);
        node.confirmed = before.confirmed;
      }
      node.confirmed |= node.hits >= rules.min_hits && (node.score >= kConfirm || rules.min_hits == 1);
    }
  }

  // Filter backwards, from a prior on the velocity that says next to nothing.
  Tail tail_of(int index, int first) const {
    const std::vector<Node>& nodes = chains_[index].nodes;
    const double vague = 1e4 * noise.velocity();
    Tail tail{0, index, first, at_rest(nodes.back(), vague)};
    double score = gaps_.log_unseen(misses(nodes.back())) - log_density(0, std::pow(vague, d_), d_);
    Point unused;
    for (int i = nodes.size() - 1; i > first; --i) {
      score += observe(tail.belief, nodes[i - 1].time - nodes[i].time, nodes[i - 1], unused);
      score += gaps_.log_gap(nodes[i].gap) - nodes[i].log_clutter;
    }
    double distance = 0, determinant = 1;
    for (int a = 0; a < d_; ++a) {
      const double S = tail.belief[a].vv + noise.velocity();
      distance += tail.belief[a].v * tail.belief[a].v / S, determinant *= S;
    }
    tail.alone = score + kBirth + log_density(distance, determinant, d_);
    tail.joined = score - nodes[first].log_clutter, tail.value = worth(tail.alone);
    return tail;
  }

  // The log density of a tail's belief under a head's; -∞ outside the gate.
  double fit(const Node& head, const Tail& tail) const {
    const double dt = chains_[tail.chain].nodes[tail.first].time - head.time;
    double position = 0, velocity = 0, determinant = 1;
    for (int a = 0; a < d_; ++a) {
      const Axis h = head.belief[a].moved(dt, noise.density()), &t = tail.belief[a];
      const double xx = h.xx + t.xx, xv = h.xv + t.xv, x = t.x - h.x;
      if ((position += x * x / xx) > kGate) return -INFINITY;
      const double vv = h.vv + t.vv - xv * xv / xx, v = t.v - h.v - xv / xx * x;
      velocity += v * v / vv, determinant *= xx * vv;
    }
    return log_density(position, determinant, d_) + log_density(velocity, 1, d_);
  }

  // How many of a chain's nodes come before a scan.
  static int split(const Chain& chain, long cut) {
    int count = chain.nodes.size();
    while (count && chain.nodes[count - 1].scan >= cut) --count;
    return count;
  }

  void relink(long cut) {
    gather_tails(cut);
    if (tails_.empty()) return;
    edges_.clear();
    for (size_t i = 0; i < chains_.size(); ++i)
      if (const int count = split(chains_[i], cut)) add_edges(i, chains_[i].nodes[count - 1], cut);
    const std::vector<int>& chosen = assignment_.solve(edges_, chains_.size(), tails_.size());

    // A tail that does not stay with its head becomes a chain, which another head may then take.
    for (size_t t = 0; t < tails_.size(); ++t) {
      Tail& tail = tails_[t];
      if (!tail.first || chosen[tail.chain] == int(t)) continue;
      Chain& chain = chains_[tail.chain];
      Chain loose{{chain.nodes.begin() + tail.first, chain.nodes.end()}};
      chain.changed = std::min(chain.changed, cut);
      chain.nodes.resize(tail.first);
      filter(loose, 0);
      tail.chain = chains_.size(), tail.first = 0;
      chains_.push_back(std::move(loose));
    }
    for (size_t i = 0; i < chosen.size(); ++i)
      if (chosen[i] >= 0 && !tails_[chosen[i]].first)
        join(chains_[i], chains_[tails_[chosen[i]].chain]);
    for (const Tail& tail : tails_) drop_weak_start(chains_[tail.chain]);
    sweep();
  }

  // The tails, in order along the axis over which they spread most.
  void gather_tails(long cut) {
    tails_.clear();
    Point low{INFINITY, INFINITY, INFINITY}, high{-INFINITY, -INFINITY, -INFINITY};
    for (size_t i = 0; i < chains_.size(); ++i) {
      const int first = split(chains_[i], cut), size = chains_[i].nodes.size();
      // In hindsight a lone detection is worth another look only while it is the newest.
      if (first == size || (size == 1 && now_ - chains_[i].nodes[0].scan > 1)) continue;
      tails_.push_back(tail_of(i, first));
      for (int a = 0; a < d_; ++a) {
        const double x = tails_.back().belief[a].x;
        low[a] = std::min(low[a], x), high[a] = std::max(high[a], x);
      }
    }
    axis_ = 0, widest_ = 0;
    for (int a = 1; a < d_; ++a)
      if (high[a] - low[a] > high[axis_] - low[axis_]) axis_ = a;
    for (Tail& tail : tails_)
      tail.key = tail.belief[axis_].x, widest_ = std::max(widest_, tail.belief[axis_].xx);
    order_.clear();
    for (size_t t = 0; t < tails_.size(); ++t) order_.emplace_back(tails_[t].key, t);
    std::sort(order_.begin(), order_.end());
  }

  void add_edges(int index, const Node& head, long cut) {
    const Chain& chain = chains_[index];
    const long waited = scan(cut).ticks[head.sensor] - head.tick - 1;
    if (!head.hits || (!chain.id && waited > head.length + 1)) return;
    const double q = noise.density();
    const Axis early = head.belief[axis_].moved(scan(cut).time - head.time, q);
    const Axis late = head.belief[axis_].moved(scans_.back().time - head.time, q);
    const double reach = std::sqrt(kGate * (std::max(early.xx, late.xx) + widest_));
    const double low = std::min(early.x, late.x) - reach, high = std::max(early.x, late.x) + reach;
    const double score = chain.shown ? std::max(head.score, kConfirm) : head.score;
    const double ended = worth(score + gaps_.log_unseen(misses(head)));

    auto right = std::lower_bound(order_.begin(), order_.end(), std::pair(early.x, 0)), left = right;
    for (int count = 0; count < kMaxCandidates;) {  // outwards from the prediction
      const bool up = right != order_.end() && right->first <= high;
      const bool down = left != order_.begin() && left[-1].first >= low;
      if (!up && !down) break;
      const bool rightwards = up && (!down || right->first - early.x < early.x - left[-1].first);
      const int t = (rightwards ? right++ : --left)->second;
      const Tail& tail = tails_[t];
      const double likelihood = fit(head, tail);
      if (!(likelihood > -INFINITY)) continue;
      const long misses = gap(head, chains_[tail.chain].nodes[tail.first]);
      const double joined = score + gaps_.log_gap(misses) + likelihood + tail.joined;
      const double gain = worth(joined) - ended - tail.value;
      const double bonus = tail.chain == index ? kLoyalty * -std::expm1(-worth(joined)) : 0;
      if (gain + bonus > 0) edges_.push_back({index, t, gain + bonus});
      ++count;
    }
  }

  // The older id lives on.
  void join(Chain& head, Chain& tail) const {
    const size_t count = head.nodes.size();
    head.changed = std::min(head.changed, tail.nodes[0].scan);
    if (!head.id) head.id = tail.id, head.changed = 0;
    head.nodes.insert(head.nodes.end(), tail.nodes.begin(), tail.nodes.end());
    tail.nodes.clear();
    filter(head, count);
  }

  void drop_weak_start(Chain& chain) const {
    std::vector<Node>& nodes = chain.nodes;
    if (nodes.size() < 2 || nodes[0].hits) return;
    nodes.erase(nodes.begin(), std::find_if(nodes.begin(), nodes.end(), [](auto& n) { return n.strong; }));
    filter(chain, 0);
  }

  void sweep() {
    const auto empty = [](const Chain& chain) { return chain.nodes.empty(); };
    chains_.erase(std::remove_if(chains_.begin(), chains_.end(), empty), chains_.end());
  }

  void learn(int sensor) {
    Innovations seen;
    for (const Chain& chain : chains_) {
      const Node& node = chain.nodes.back();
      if (node.scan != now_ || !node.confirmed || chain.nodes.size() < 2) continue;
      const Node& before = chain.nodes.end()[-2];
      gaps_.note_gap(node.gap);
      if (node.length < 4) continue;
      double distance = 0, earlier = 0, product = 0, speed = 0;
      for (int a = 0; a < d_; ++a) {
        distance += node.innovation[a] * node.innovation[a];
        earlier += before.innovation[a] * before.innovation[a];
        product += node.innovation[a] * before.innovation[a];
        speed += node.belief[a].v * node.belief[a].v + node.belief[a].vv;
      }
      const double weight = (kFreedom + d_) / (kFreedom + std::max(distance, earlier)) / d_;
      ++seen.count, seen.correlation += weight * product;
      seen.size += distance * (kFreedom + d_) / (kFreedom + distance) / d_;
      if (node.length == 6) ++seen.births, seen.speed += speed / d_;
    }
    noise.learn(seen, sensor);
  }

  void report() {
    reports.clear(), picks.clear();
    int present = 0;
    for (Chain& chain : chains_) {
      const Node& last = chain.nodes.back();
      if (!last.confirmed && !chain.shown) chain.id = 0;
      chain.present = gaps_.may_return(misses(last)) && scans_.back().time - last.time <= rules.timeout;
      present += chain.id && chain.present;
    }
    const long oldest = now_ + 1 - scans_.size();
    tracks_ = refused = 0;
    for (Chain& chain : chains_) {
      if (!chain.id && chain.nodes.back().confirmed && chain.present && present < rules.max_count)
        chain.id = ++last_id_, chain.changed = 0, ++present;
      refused += !chain.id && chain.nodes.back().confirmed && chain.nodes.back().scan == now_;
      if (!chain.id) continue;
      const long first = chain.changed ? chain.changed : chain.nodes[0].scan;
      const long since = std::clamp(first, oldest, now_);
      const size_t start = picks.size();
      reports.push_back({chain.id, since, int(start), chain.present});
      picks.resize(start + now_ - since + 1, -1);
      for (auto node = chain.nodes.rbegin(); node != chain.nodes.rend() && node->scan >= since; ++node)
        picks[start + node->scan - since] = node->index;
      chain.changed = LONG_MAX, chain.shown |= now_ - chain.nodes[0].scan >= lag_ - 1;
      tracks_ += chain.present;
    }
  }

  // Let the oldest scan go. A track keeps its last node before it, to go on from.
  void retire() {
    if (int(scans_.size()) <= memory_) return;
    const long oldest = now_ - memory_;
    for (Chain& chain : chains_) {
      std::vector<Node>& nodes = chain.nodes;
      if (nodes[0].scan > oldest) continue;
      const auto kept = std::find_if(nodes.begin(), nodes.end(), [&](auto& n) { return n.scan > oldest; });
      if (!chain.id && kept == nodes.end()) nodes.clear();
      else if (kept - nodes.begin() > 8) nodes.erase(nodes.begin(), kept - 1);
    }
    sweep();
    scans_.pop_front();
  }

  const int d_, lag_, memory_;
  long now_ = 0, settled_ = 0, last_id_ = 0;  // scans and ids count from 1
  int tracks_ = 0;
  std::deque<Scan> scans_;
  std::vector<Chain> chains_;
  std::array<long, kMaxSensors> ticks_{};
  std::array<double, kMaxSensors> times_{}, intervals_{};
  Gaps gaps_;

  // Scratch space.
  ClutterMap clutter_[2];  // weak detections, and strong ones
  std::vector<Tail> tails_;
  std::vector<std::pair<double, int>> order_;
  std::vector<Edge> edges_;
  Assignment assignment_;
  int axis_ = 0;
  double widest_ = 0;
};

}  // namespace rfls
