# Put the places of your own map here.
objects:
  dock: {pose: {position: {x: -2.0, y: -0.5}}}
  kitchen: {pose: {position: {x: 0.5, y: -1.8}}}
  office: {pose: {position: {x: 1.8, y: 0.5}}}
  hall: {pose: {position: {x: -0.5, y: 1.8}, orientation: {z: 1.0, w: 0.0}}}

actions:
  drive:
    action: navigate_to_pose
    type: nav2_msgs/action/NavigateToPose
    goal:
      pose: {header: {frame_id: map}, pose: "{?to.pose}"}
    progress: distance_remaining
  # The robot charges by standing on its dock.
  charge:
    action: wait
    type: nav2_msgs/action/Wait
    goal: {time: {sec: 60}}
    progress: time_left.sec

fluents:
  (battery rover): {topic: battery_state, type: sensor_msgs/msg/BatteryState, field: percentage}
