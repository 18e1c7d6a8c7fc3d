// The detections at which tails begin, sorted so that those in a gate are quickly found.
#pragma once

#include <tuple>

#include "_chain.hpp"

namespace rfls::association {

class Starts {
 public:
  void clear() {
    starts_.clear(), strips_.clear(), widest_ = {};
    low_.fill(INFINITY), high_.fill(-INFINITY);
    early_ = INFINITY, late_ = -INFINITY;
  }

  void add(int tail, const Node& node, const Judge& judge) {
    Start& start = starts_.emplace_back(Start{node.position, {}, node.time, tail});
    early_ = std::min(early_, node.time), late_ = std::max(late_, node.time);
    for (int a = 0; a < judge.d; ++a) {
      low_[a] = std::min(low_[a], node.position[a]);
      high_[a] = std::max(high_[a], node.position[a]);
      widest_[a] = std::max(widest_[a], start.variance[a] = judge.variance(node, a));
    }
  }

  // Into strips across the axis over which they spread most, and each along the next.
  void sort() {
    const auto is_wider = [&](int a, int b) { return high_[a] - low_[a] > high_[b] - low_[b]; };
    axes_ = {0, 1, 2};
    std::sort(axes_.begin(), axes_.end(), is_wider);
    const auto along = [](int axis) {
      return [axis](const Start& a, const Start& b) {
        return std::tie(a.position[axis], a.tail) < std::tie(b.position[axis], b.tail);
      };
    };
    if (starts_.size() > kStrip) std::sort(starts_.begin(), starts_.end(), along(axes_[0]));
    for (Start *first = starts_.data(), *end = first + starts_.size(); first < end;) {
      Start* stop = first + std::min<size_t>(kStrip, end - first);
      const auto [low, high] = std::minmax_element(first, stop, along(axes_[0]));
      strips_.push_back({low->position[axes_[0]], high->position[axes_[0]], first, stop});
      std::sort(first, stop, along(axes_[1]));
      first = stop;
    }
  }

  // Call `found(distance, tail)` on those within a squared Mahalanobis distance of where the chain
  // that stops at `last` would be. It goes outwards from there, and stops in a great crowd.
  template <class Found>
  void search(const Node& last, double gate, const Judge& judge, Found found) const {
    if (starts_.empty()) return;
    const double q = last.belief.density(judge.noise);
    Point centre{}, reach{};  // of a box around the gate at all their times
    for (int a = 0; a < judge.d; ++a) {
      const Axis early = last.belief.axes[a].moved(early_ - last.time, q);
      const Axis late = late_ > early_ ? last.belief.axes[a].moved(late_ - last.time, q) : early;
      centre[a] = (early.x + late.x) / 2;
      reach[a] = std::abs(late.x - centre[a]) +
                 std::sqrt(gate * (std::max(early.xx, late.xx) + widest_[a]));
    }
    const auto offset = [&](const Start& start, int a) { return start.position[a] - centre[a]; };
    const int across = axes_[0], along = axes_[1];
    int room = kMaxCandidates;
    const auto look_in = [&](const Strip& strip) {
      if (std::max(strip.low - centre[across], centre[across] - strip.high) > reach[across])
        return false;
      const auto is_before = [&](const Start& one) { return offset(one, along) < -reach[along]; };
      for (const Start* start = std::partition_point(strip.first, strip.stop, is_before);
           start < strip.stop && offset(*start, along) <= reach[along]; ++start) {
        if (std::abs(offset(*start, across)) > reach[across]) continue;
        double distance = 0;
        for (int a = 0; a < judge.d; ++a) {
          const Axis moved = last.belief.axes[a].moved(start->time - last.time, q);
          const double x = start->position[a] - moved.x;
          distance += x * x / (moved.xx + start->variance[a]);
        }
        if (distance <= gate) found(distance, start->tail), --room;
      }
      return room > 0;
    };
    const auto is_before = [&](const Strip& strip) { return strip.high < centre[across]; };
    const auto middle = std::partition_point(strips_.begin(), strips_.end(), is_before);
    for (auto right = middle; right != strips_.end() && look_in(*right);) ++right;
    room = kMaxCandidates;
    for (auto left = middle; left != strips_.begin() && look_in(left[-1]);) --left;
  }

 private:
  static constexpr size_t kStrip = 64;
  static constexpr int kMaxCandidates = 32;  // in the gate, on each side

  struct Start {
    Point position, variance;
    double time;
    int tail;
  };

  struct Strip {
    double low, high;
    const Start *first, *stop;
  };

  std::vector<Start> starts_;
  std::vector<Strip> strips_;
  Point low_{}, high_{}, widest_{};  // of the positions; the greatest variances
  double early_ = 0, late_ = 0;
  std::array<int, 3> axes_{};
};

}  // namespace rfls::association
