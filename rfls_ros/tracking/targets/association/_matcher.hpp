// Which detections belong together, and which chains are tracks. See docs/association.md.
#pragma once

#include "_linker.hpp"

namespace rfls::association {

constexpr int kRevisable = 16;   // the scans before the newest whose matches may change
constexpr int kProbation = 20;   // the scans for which a guess of the noise is checked
constexpr int kMostScans = 128;  // that are kept for a target that is seldom seen

struct Rules {
  int min_hits, max_count;
  double timeout, max_gap;  // seconds
};

class Matcher {
 public:
  std::vector<Chain> chains;  // every recent detection is in one
  Judge judge;
  int refused = 0;  // the newest scan's detections of tracks beyond `max_count`

  Matcher(int dimensions, int lag) : judge(dimensions), lag_(lag), linker_(judge, chains) {}

  void configure(const Rules& rules) { rules_ = rules, judge.min_hits = rules.min_hits; }

  // The scans after its own in which any detection may still become part of a track.
  int memory() const { return std::max({std::min(lag_ - 1, 32), 2 * rules_.min_hits, 8}); }

  void match(double time, int sensor, const std::vector<Detection>& detections) {
    Calendar& calendar = judge.calendar;
    while (calendar.now - calendar.oldest() >= memory() && !is_oldest_needed(time)) retire();
    const Count previous = calendar.last_scan(sensor);
    calendar.add(time, sensor);
    give_up_lost(time);
    if (barren_ > judge.noise.patience()) guessed_ = calendar.now;
    guess_noise(detections, sensor);
    add(detections, sensor);
    linker_.relink(calendar.now);
    const Count deepest = std::min<Count>({kRevisable, lag_ - 1, calendar.now - calendar.oldest()});
    if (previous >= calendar.oldest()) linker_.relink(previous, calendar.now - previous <= deepest);
    linker_.end_trials();
    for (Count depth = 4; depth / 4 < deepest; depth *= 4)
      linker_.relink(calendar.now - std::min(depth, deepest));
    learn(sensor);
    name_tracks(time);
  }

  // Make every match so far final, as its estimates have been given out.
  void settle() {
    for (Chain& chain : chains) {
      chain.shown = chain.id, chain.present = false;
      chain.nodes.erase(chain.nodes.begin(), chain.nodes.end() - chain.shown);
    }
    remove_empty(chains);
    judge.calendar.forget_all(), settled_ = judge.calendar.now;
  }

 private:
  // Whether a chain begins in the oldest scan that has not had its chance: its sensor is slower
  // than the others, or it is seldom seen but likelier a target than not.
  bool is_oldest_needed(double time) const {
    const Calendar& calendar = judge.calendar;
    const auto is_waiting = [&](const Chain& chain) {
      const Node &first = chain.nodes[0], &last = chain.nodes.back();
      if (first.scan != calendar.oldest() || chain.id || last.confirmed) return false;
      const bool is_young = calendar.ticks(first.sensor) - first.tick <= 2 * rules_.min_hits;
      const bool is_likely = last.score > 0 && last.hits == last.length && judge.may_return(last);
      return time - last.time <= rules_.timeout && (is_young || is_likely);
    };
    return calendar.now - calendar.oldest() < kMostScans &&
           std::any_of(chains.begin(), chains.end(), is_waiting);
  }

  // Let the oldest scan go. A track keeps its last node before that, to go on from.
  void retire() {
    const Count oldest = judge.calendar.oldest();
    for (Chain& chain : chains) {
      std::vector<Node>& nodes = chain.nodes;
      int count = 0;
      while (count < int(nodes.size()) && nodes[count].scan <= oldest) ++count;
      if (count && nodes[count - 1].scan == oldest && nodes[count - 1].strong) {
        const bool used = chain.id || nodes.back().confirmed;
        scores_[nodes[count - 1].sensor].note(nodes[count - 1].confidence, used);
        // False starts do not count, or each would raise the doubt that makes the next.
        const bool lingered = !used && nodes.back().length >= 3 && nodes.back().peak < kConfirm;
        lingering_.add(lingered, kRemembered);
      }
      if (!chain.id && count == int(nodes.size())) nodes.clear();
      else if (count > 8) nodes.erase(nodes.begin(), nodes.begin() + count - 1);  // in batches
    }
    remove_empty(chains);
    judge.calendar.forget_oldest();
  }

  // A lost track is kept for the timeout or the window, whichever is longer.
  void give_up_lost(double time) {
    for (Chain& chain : chains) {
      if (!chain.id || chain.present) continue;
      const Node& last = chain.nodes.back();
      const double window = (lag_ + 0.5) * judge.calendar.interval(last.sensor);
      const bool owes = judge.calendar.now - last.scan < lag_ && last.scan > settled_;
      if (!owes && time - last.time > std::max(std::min(window, rules_.max_gap), rules_.timeout))
        chain.nodes.clear(), judge.gaps.note_end();
    }
    remove_empty(chains);
  }

  // While the scene is new to tracks, or the sensor to the scene.
  void guess_noise(const std::vector<Detection>& detections, int sensor) {
    const Calendar& calendar = judge.calendar;
    const bool is_new_scene = calendar.now - guessed_ < kProbation;
    if (!is_new_scene && calendar.ticks(sensor) >= kProbation) return;
    std::vector<Point> points;
    for (const Detection& detection : detections) points.push_back(detection.position);
    strides_[sensor].note(calendar.ticks(sensor), std::move(points));
    const std::optional<Guess> guess = strides_[sensor].guess();
    const double dt = calendar.interval(sensor);
    if (!guess || detections.empty() || !dt) return;
    const bool has_tracks = guessed_ < calendar.now;
    if (!judge.noise.guess_sensor(*guess, detections[0].variance[0], sensor, has_tracks)) return;
    if (is_new_scene) judge.noise.guess_motion(*guess, dt);
    for (Chain& chain : chains)
      if (!chain.shown && chain.nodes[0].scan >= calendar.oldest()) judge.filter(chain.nodes, 0);
  }

  // The volume of a cube as wide as all that is in view.
  double field(const std::vector<Detection>& detections) const {
    Point low{INFINITY, INFINITY, INFINITY}, high{-INFINITY, -INFINITY, -INFINITY};
    const auto include = [&](const Detection& detection) {
      for (int a = 0; a < 3; ++a) {
        low[a] = std::min(low[a], detection.position[a]);
        high[a] = std::max(high[a], detection.position[a]);
      }
    };
    for (const Chain& chain : chains) include(chain.nodes.back());
    for (const Detection& detection : detections) include(detection);
    return std::pow(squared_distance(low, high), judge.d / 2.);
  }

  // Each detection begins as a chain of its own.
  void add(const std::vector<Detection>& detections, int sensor) {
    constexpr double kWeak = -3.5;     // the merit of a detection below `min_score`
    constexpr double kOwn = 25;        // variances, within which clutter may be the same target
    constexpr double kCaution = 1.75;  // on the map, which reads low at the edge of the view
    // Where none has been seen, the clutter per scan is the lesser of these two.
    constexpr double kPerGate = 1e-3;  // of one standard deviation
    constexpr double kPerField = 0.1;  // so that a precise sensor's targets may still move far
    const Calendar& calendar = judge.calendar;
    const Count tick = calendar.ticks_before(calendar.now, sensor);
    const double scans = std::max(1., 1. * tick - calendar.ticks_before(calendar.oldest(), sensor));
    for (ClutterMap& map : clutter_) map.clear();
    for (const Chain& chain : chains)
      if (const Node& last = chain.nodes.back(); !last.confirmed && last.sensor == sensor)
        clutter_[last.strong].add(last.position, chain.nodes.size() / scans);

    // A precise sensor's gate is tiny, but not that for a new target's second detection.
    const double dt = calendar.interval(sensor);
    const double spread = std::max(judge.noise.density() * dt, judge.noise.velocity() / 30);
    // Until there is a track, chains of clutter may have emptied the map, so all the other
    // detections count as clutter.
    const double view = field(detections);
    const double others = barren_ && view ? (detections.size() - 1.) / view : 0;
    for (int i = 0; i < int(detections.size()); ++i) {
      Node node{detections[i], calendar.now, tick, i, sensor, calendar.time(calendar.now)};
      double volume = 1;
      for (int a = 0; a < judge.d; ++a)
        volume *= kTwoPi * (2 * judge.variance(node, a) + spread * dt * dt);
      const double own = kOwn * judge.variance(node, 0);
      const double mapped = kCaution * clutter_[node.strong].density(node.position, own, judge.d);
      const bool has_gate = judge.noise.has_scale(sensor) || !view;
      const double unseen =
          std::min(has_gate ? kPerGate / std::sqrt(volume) : INFINITY, kPerField / view);
      node.merit = node.strong ? scores_[sensor].log_ratio(node.confidence) : kWeak;
      node.log_clutter = std::log(std::max(mapped, others) + unseen) - node.merit;
      judge.filter(chains.emplace_back(Chain{{node}}).nodes, 0);
    }
  }

  void learn(int sensor) {
    Innovations seen;
    for (const Chain& chain : chains) {
      const Node& node = chain.nodes.back();
      if (node.scan != judge.calendar.now || !node.confirmed || chain.nodes.size() < 2) continue;
      judge.gaps.note_gap(node.gap);
      if (node.length < 4) continue;  // the first innovations show the prior, not the noise
      const Point& newer = node.belief.innovation;
      const Point& older = chain.nodes.end()[-2].belief.innovation;
      seen.add(dot(newer, newer), dot(older, older), dot(newer, older), judge.d);
      seen.variance = std::min(seen.variance, judge.variance(node, 0));
      for (int a = 0; a < judge.d && node.length == 6; ++a) {
        const Axis& axis = node.belief.axes[a];
        seen.births += 1. / judge.d;
        seen.squared_speed += (axis.v * axis.v + axis.vv) / judge.d;
      }
    }
    judge.noise.learn(seen, sensor, judge.calendar.interval(sensor));
    judge.gaps.refresh();
  }

  // Hindsight on a track whose first estimate is due: if it is gone again, then the more often
  // clutter has lingered, the more evidence it needs.
  bool is_false_start(const Chain& chain) const {
    constexpr double kDoubt = 150;
    const Node& last = chain.nodes.back();
    return judge.calendar.misses(last) >= 2 && last.peak < kConfirm + kDoubt * lingering_.value;
  }

  void name_tracks(double time) {
    const Count now = judge.calendar.now;
    const auto is_due = [&](const Chain& chain) { return now - chain.nodes[0].scan >= lag_ - 1; };
    int present = refused = 0;
    for (Chain& chain : chains) {
      const Node& last = chain.nodes.back();
      if (last.confirmed && !chain.shown && is_due(chain) && is_false_start(chain))
        for (Node& node : chain.nodes) node.confirmed = false;
      if (!last.confirmed && !chain.shown) chain.id = 0;
      chain.present = (chain.id || last.confirmed) && time - last.time <= rules_.timeout &&
                      judge.may_return(last);
      present += chain.id && chain.present;
    }
    for (Chain& chain : chains) {
      if (!chain.id && chain.present && present < rules_.max_count)
        chain.id = ++last_id_, chain.changed = 0, ++present;
      refused += !chain.id && chain.present && chain.nodes.back().scan == now;
      chain.shown |= chain.id && is_due(chain);
    }
    barren_ = present ? 0 : barren_ + 1;
  }

  const int lag_;
  Rules rules_{1, 1, 1, 1};
  Linker linker_;
  Count last_id_ = 0, settled_ = 0, guessed_ = 0;
  Count barren_ = 0;  // the scans since there was a track
  Strides strides_[kMaxSensors];
  Scores scores_[kMaxSensors];
  ClutterMap clutter_[2];  // of weak detections, and of strong ones
  Mean lingering_;         // the share of strong ones that were clutter in a chain of three or more
};

}  // namespace rfls::association
