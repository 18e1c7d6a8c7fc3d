// The detections at which tails begin, sorted so that those in a gate are quickly found.
#pragma once

#include <tuple>

#include "_chain.hpp"

namespace rfls::association {

class Starts {
 public:
  void clear() {
    starts_.clear(), widest_ = {};
    low_.fill(INFINITY), high_.fill(-INFINITY);
    early_ = INFINITY, late_ = -INFINITY;
  }

  void add(int tail, const Node& node, const Judge& judge) {
    Start& start = starts_.emplace_back(Start{node.position, {}, node.time, tail});
    early_ = std::min(early_, node.time), late_ = std::max(late_, node.time);
    for (int a = 0; a < judge.d; ++a) {
      low_[a] = std::min(low_[a], node.position[a]), high_[a] = std::max(high_[a], node.position[a]);
      widest_[a] = std::max(widest_[a], start.variance[a] = judge.variance(node, a));
    }
  }

  // Along the axis over which they spread most.
  void sort() {
    axis_ = 0;
    for (int a = 1; a < 3; ++a)
      if (high_[a] - low_[a] > high_[axis_] - low_[axis_]) axis_ = a;
    std::sort(starts_.begin(), starts_.end(), [&](const Start& a, const Start& b) {
      return std::tie(a.position[axis_], a.tail) < std::tie(b.position[axis_], b.tail);
    });
  }

  // Call `found(distance, tail)` on those within a squared Mahalanobis distance of where the chain
  // that stops at `last` would be. It goes outwards from there, and gives up in a great crowd.
  template <class Found>
  void search(const Node& last, double gate, const Judge& judge, Found found) const {
    if (starts_.empty()) return;
    const double q = judge.noise.density();
    Point centre{}, reach{};  // of a box around the gate at all their times
    for (int a = 0; a < judge.d; ++a) {
      const Axis early = last.belief[a].moved(early_ - last.time, q);
      const Axis late = last.belief[a].moved(late_ - last.time, q);
      centre[a] = (early.x + late.x) / 2;
      reach[a] = std::abs(late.x - centre[a]) +
                 std::sqrt(gate * (std::max(early.xx, late.xx) + widest_[a]));
    }
    int room = kMaxCandidates;
    const auto look_at = [&](const Start& start) {
      const auto is_near = [&](int a) { return std::abs(start.position[a] - centre[a]) <= reach[a]; };
      if (!(is_near(0) && is_near(1) && is_near(2))) return is_near(axis_);
      double distance = 0;
      for (int a = 0; a < judge.d; ++a) {
        const Axis moved = last.belief[a].moved(start.time - last.time, q);
        const double x = start.position[a] - moved.x;
        distance += x * x / (moved.xx + start.variance[a]);
      }
      if (distance <= gate) found(distance, start.tail), --room;
      return room > 0;
    };
    const auto is_before = [&](const Start& start) { return start.position[axis_] < centre[axis_]; };
    const auto middle = std::partition_point(starts_.begin(), starts_.end(), is_before);
    for (auto right = middle; right != starts_.end() && look_at(*right);) ++right;
    room = kMaxCandidates;
    for (auto left = middle; left != starts_.begin() && look_at(left[-1]);) --left;
  }

 private:
  static constexpr int kMaxCandidates = 32;  // in the gate, on each side

  struct Start {
    Point position, variance;
    double time;
    int tail;
  };

  std::vector<Start> starts_;
  Point low_{}, high_{}, widest_{};  // of the positions; the greatest variances
  double early_ = 0, late_ = 0;
  int axis_ = 0;
};

}  // namespace rfls::association
