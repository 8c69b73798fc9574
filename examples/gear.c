int select_gear(int speed)
{
    __rtt_precondition(speed >= 0 && speed <= 250);
    __rtt_postcondition(__rtt_return >= 1 && __rtt_return <= 3);
    __rtt_testcase(speed < 20, __rtt_return == 1, "GEAR_1");
    __rtt_testcase(speed >= 50, __rtt_return == 3, "GEAR_2");

    if (speed > 50)
        return 3;
    return speed >= 20 ? 2 : 1;
}
