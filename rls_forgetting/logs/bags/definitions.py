"""The fields of mavros's and PX4's messages, for bags that hold no definitions, as Humble's.

Where a message changed between versions, each form is listed, and the one that fits is used.
A form fits a message that is as long, or up to three bytes longer.
"""

_HEADER = "std_msgs/Header header;"
_TIMES = "uint64 timestamp;uint64 timestamp_sample;"
_VECTOR = _TIMES + "float32[3] xyz"
_CONTROLS = [_TIMES + f"float32[{count}] control" for count in (8, 9)]
_SENSORS = (
    "uint64 timestamp;float32[3] gyro_rad;uint32 gyro_integral_dt;"
    "int32 accelerometer_timestamp_relative;float32[3] accelerometer_m_s2;"
    "uint32 accelerometer_integral_dt;uint8 accelerometer_clipping"
)


def _begins(fields: str, *sizes: int) -> list[str]:
    """Forms whose first fields stayed as they were, while about this many bytes more changed."""
    return [f"{fields};uint8[{size}] unread" for size in sizes]


FORMS = {
    "mavros_msgs/msg/RCOut": [_HEADER + "uint16[] channels"],
    "mavros_msgs/msg/RCIn": [_HEADER + "uint8 rssi;uint16[] channels"],
    "mavros_msgs/msg/ActuatorControl": [_HEADER + "uint8 group_mix;float32[8] controls"],
    "mavros_msgs/msg/ExtendedState": [_HEADER + "uint8 vtol_state;uint8 landed_state"],
    "mavros_msgs/msg/State": [
        _HEADER + "bool connected;bool armed;bool guided;bool manual_input;string mode;"
        "uint8 system_status"
    ],
    "mavros_msgs/msg/VfrHud": [
        _HEADER + "float32 airspeed;float32 groundspeed;int16 heading;float32 throttle;"
        "float32 altitude;float32 climb"
    ],
    "px4_msgs/msg/VehicleAttitude": [
        _TIMES + "float32[4] q;float32[4] delta_q_reset;uint8 quat_reset_counter",
        _TIMES + "float32[4] q",
    ],
    "px4_msgs/msg/VehicleAngularVelocity": [_VECTOR + ";float32[3] xyz_derivative", _VECTOR],
    "px4_msgs/msg/VehicleTorqueSetpoint": [_VECTOR],
    "px4_msgs/msg/SensorCombined": [_SENSORS],
    "px4_msgs/msg/ActuatorServos": [_TIMES + f"float32[{n}] control" for n in (8, 15)],
    "px4_msgs/msg/ActuatorControls0": _CONTROLS,
    "px4_msgs/msg/ActuatorControls1": _CONTROLS,
    "px4_msgs/msg/ActuatorOutputs": ["uint64 timestamp;uint32 noutputs;float32[16] output"],
    "px4_msgs/msg/AirspeedValidated": _begins(
        "uint64 timestamp;float32 indicated_airspeed_m_s;float32 calibrated_airspeed_m_s;"
        "float32 true_airspeed_m_s",
        *range(8, 32, 4),
    ),
    "px4_msgs/msg/VehicleControlMode": _begins("uint64 timestamp;bool flag_armed", 10, 14, 18),
    "px4_msgs/msg/VehicleLandDetected": _begins(
        "uint64 timestamp;bool freefall;bool ground_contact;bool maybe_landed;bool landed", 6
    ),
    "px4_msgs/msg/VtolVehicleStatus": _begins("uint64 timestamp;uint8 vehicle_vtol_state", 1),
    "px4_msgs/msg/VehicleOdometry": [
        _TIMES + "uint8 pose_frame;float32[3] position;float32[4] q;uint8 velocity_frame;"
        "float32[3] velocity;float32[3] angular_velocity;float32[3] position_variance;"
        "float32[3] orientation_variance;float32[3] velocity_variance;uint8 reset_counter;"
        "int8 quality"
    ],
}
_HEADER_DEFINITION = f"""
{"=" * 80}
MSG: std_msgs/Header
builtin_interfaces/Time stamp
string frame_id
{"=" * 80}
MSG: builtin_interfaces/Time
int32 sec
uint32 nanosec
"""


def definitions_of(msgtype: str) -> list[str]:
    """The definitions that a type may have, as a bag would hold them."""
    return [form.replace(";", "\n") + _HEADER_DEFINITION for form in FORMS.get(msgtype, ())]
